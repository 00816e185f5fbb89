//! The built-in bundle policies. A cut is active when it has positive weight in the master.

use super::{BundlePolicy, Cuts};
use crate::Result;

pub struct AllCut;

impl BundlePolicy for AllCut {
    fn select(&mut self, _: &Cuts, _: &mut [bool]) -> Result<()> {
        Ok(())
    }

    fn keeps_everything(&self) -> bool {
        true
    }
}

pub struct ActiveCut;

impl BundlePolicy for ActiveCut {
    fn select(&mut self, cuts: &Cuts, keep: &mut [bool]) -> Result<()> {
        keep.iter_mut().zip(&cuts.weights).for_each(|(keep, &weight)| *keep = weight > 0.0);
        Ok(())
    }
}

/// The active cuts after a null step, and only the newest after a serious one.
pub struct SingleCut;

impl BundlePolicy for SingleCut {
    fn select(&mut self, cuts: &Cuts, keep: &mut [bool]) -> Result<()> {
        if cuts.serious {
            keep.fill(false);
            return Ok(());
        }
        ActiveCut.select(cuts, keep)
    }
}

/// Drops a cut once it has gone `PATIENCE` iterations without weight.
pub struct Idle;

const PATIENCE: u32 = 50;

impl BundlePolicy for Idle {
    fn select(&mut self, cuts: &Cuts, keep: &mut [bool]) -> Result<()> {
        keep.iter_mut().zip(&cuts.idle).for_each(|(keep, &idle)| *keep = idle <= PATIENCE);
        Ok(())
    }
}
