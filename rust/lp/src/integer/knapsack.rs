//! One inequality over integers: undominated states, in a core of items that grows outwards from
//! where the greedy solution ends (Pisinger, 1997). Weights need not be whole.

use super::propagation::Ranges;
use crate::{Program, TOLERANCE};

/// Beyond this many states, the items are too alike for the bounds to prune.
const MOST_STATES: usize = 1 << 21;
/// Of the row's terms: what the sum of weights that are not whole may be off by.
const ROUNDING: f64 = 1e-14;
/// What rounded data may miss the capacity by: less than a check forgives, so that the answer passes.
const LEEWAY: f64 = 0.9 * TOLERANCE;
const LARGEST_EXACT: f64 = 9e15;

/// So many steps of a column, away from its lightest value.
#[derive(Clone, Copy)]
struct Item {
    column: usize,
    steps: f64,
    weight: f64,
    profit: f64,
}

/// Relative to the greedy solution, so that a huge profit which stays in it hides no others.
#[derive(Clone, Copy)]
struct State {
    excess: f64,
    profit: f64,
    /// The last exchange that led here, counted from 1.
    link: u32,
}

/// An optimal point. None if the program is no knapsack, has no point or is too hard.
pub fn solve(program: &Program, ranges: &Ranges) -> Option<Vec<f64>> {
    let (weights, capacity) = as_inequality(program, ranges)?;
    let ends = |at: usize| (ranges.lower[at], ranges.upper[at]);
    let heaviest = |(at, &weight): (usize, &f64)| match weight {
        0.0 => 0.0,
        _ => (weight * ends(at).0).max(weight * ends(at).1),
    };
    let overload = weights.iter().enumerate().map(heaviest).sum::<f64>() - capacity;
    let (mut point, mut spans) = (Vec::new(), Vec::new());
    for (at, (&weight, &cost)) in weights.iter().zip(program.costs).enumerate() {
        let (low, mut high) = ends(at);
        // More of a column than lightens the row enough all by itself is of no use.
        if weight < 0.0 && cost >= 0.0 {
            high = high.min(low + (overload / -weight).ceil().max(0.0));
        }
        let is_low = weight > 0.0 || weight == 0.0 && cost >= 0.0;
        point.push(if is_low { low } else { high });
        spans.push(if weight == 0.0 { 0.0 } else { high - low });
    }
    let terms = || weights.iter().zip(&point).map(|(weight, value)| weight * value);
    let size = capacity.abs() + terms().map(f64::abs).sum::<f64>();
    let is_exact = size < LARGEST_EXACT && weights.iter().all(|weight| weight.fract() == 0.0);
    let mut rounding = ROUNDING * program.side_size(0);
    if !is_exact || capacity.fract() != 0.0 {
        // Whole weights add up exactly, so only the capacity's own last digit is in doubt.
        rounding += if is_exact { 2.0 * f64::EPSILON * capacity.abs() } else { ROUNDING * size };
        rounding += LEEWAY * program.size_of_given_row(0, capacity.abs());
    }
    let room = capacity - terms().sum::<f64>() + rounding;
    if !(room >= 0.0 && size.is_finite()) {
        return None;
    }
    let room = if is_exact { room.floor() } else { room };
    let items = list_items(program.costs, &weights, &spans, room)?;
    for (item, _) in items.iter().zip(pack(&items, room)?).filter(|pair| pair.1) {
        point[item.column] += item.steps;
    }
    Some(point)
}

/// The weights by column and the capacity of `weights . y <= capacity`.
fn as_inequality(program: &Program, ranges: &Ranges) -> Option<(Vec<f64>, f64)> {
    let mut columns = 0..program.costs.len();
    if program.matrix.height() != 1 || !columns.all(|at| program.is_given(at)) {
        return None;
    }
    let (least, most) = ranges.activity(program.matrix, 0);
    let (sign, capacity) = match (program.rows.0[0], program.rows.1[0]) {
        (low, high) if low <= least => (1.0, high),
        (low, high) if high >= most => (-1.0, -low),
        _ => return None,
    };
    let mut weights = vec![0.0; program.costs.len()];
    program.matrix.row(0).for_each(|(at, value)| weights[at] += sign * value);
    Some((weights, capacity))
}

/// In lots of 1, 2, 4 and so on, the most profitable for their weight first.
fn list_items(costs: &[f64], weights: &[f64], spans: &[f64], room: f64) -> Option<Vec<Item>> {
    let mut items = Vec::new();
    for (column, (&weight, &span)) in weights.iter().zip(spans).enumerate() {
        let (way, weight) = (weight.signum(), weight.abs());
        let profit = -way * costs[column];
        let (mut left, mut lot) = (span.min((room / weight).floor()), 1f64);
        if profit > 0.0 && left > LARGEST_EXACT {
            return None;
        }
        while profit > 0.0 && left > 0.0 {
            let steps = lot.min(left);
            let (weight, profit) = (steps * weight, steps * profit);
            items.push(Item { column, steps: way * steps, weight, profit });
            (left, lot) = (left - steps, 2.0 * lot);
        }
    }
    items.sort_by(|a, b| (b.profit / b.weight).total_cmp(&(a.profit / a.weight)));
    Some(items)
}

/// By item, whether the best packing has it.
fn pack(items: &[Item], room: f64) -> Option<Vec<bool>> {
    let (mut greedy, mut excess) = (0, -room);
    while greedy < items.len() && excess + items[greedy].weight <= 0.0 {
        (greedy, excess) = (greedy + 1, excess + items[greedy].weight);
    }
    let mut best = State { excess, profit: 0.0, link: 0 };
    let (mut states, mut merged) = (vec![best], Vec::new());
    let mut exchanges: Vec<(u32, u32)> = Vec::new();
    // The core is `first..last`.
    let (mut first, mut last) = (greedy, greedy);
    let rate = |item: &Item| item.profit / item.weight;
    while !states.is_empty() && (first > 0 || last < items.len()) {
        let adds = last < items.len() && (first == 0 || last - greedy <= greedy - first);
        let (at, way) = if adds { (last, 1.0) } else { (first - 1, -1.0) };
        (first, last) = (first.min(at), last.max(at + 1));
        let filling = items.get(last).map_or(0.0, rate);
        let emptying = items[..first].last().map_or(f64::INFINITY, rate);
        let (weight, profit) = (way * items[at].weight, way * items[at].profit);
        let (mut kept, mut moved, mut to_beat) = (0, 0, f64::NEG_INFINITY);
        while kept < states.len() || moved < states.len() {
            let is_moved = kept == states.len()
                || moved < states.len() && states[moved].excess + weight < states[kept].excess;
            let mut state = states[if is_moved { moved } else { kept }];
            if is_moved {
                (state.excess, state.profit) = (state.excess + weight, state.profit + profit);
            }
            (kept, moved) = (kept + usize::from(!is_moved), moved + usize::from(is_moved));
            let fits = state.excess <= 0.0;
            let hope = state.profit - state.excess * if fits { filling } else { emptying };
            if state.profit > to_beat && hope > best.profit {
                if is_moved {
                    exchanges.push((at as u32, state.link));
                    state.link = exchanges.len() as u32;
                }
                best = if fits && state.profit > best.profit { state } else { best };
                merged.push(state);
            }
            to_beat = to_beat.max(state.profit);
        }
        if exchanges.len() > MOST_STATES {
            return None;
        }
        std::mem::swap(&mut states, &mut merged);
        merged.clear();
    }
    let mut packed: Vec<bool> = (0..items.len()).map(|at| at < greedy).collect();
    let mut link = best.link;
    while link > 0 {
        let (at, before) = exchanges[link as usize - 1];
        (packed[at as usize], link) = (!packed[at as usize], before);
    }
    Some(packed)
}
