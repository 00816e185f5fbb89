//! Both forms of the factor invert the Gram matrix of columns that are kept explicitly beside them.

use super::*;
use crate::kernels::{axpy, dot, norm};

const DIMENSION: usize = 700;

fn draw(rng: &mut fastrand::Rng, nonzeros: usize) -> Vec<f64> {
    let mut column = vec![0.0; DIMENSION];
    (0..nonzeros).for_each(|_| column[rng.usize(..DIMENSION)] = 0.5 + rng.f64());
    column
}

fn assert_inverts(factor: &Factor, columns: &[Vec<f64>], rng: &mut fastrand::Rng) {
    let truth: Vec<f64> = columns.iter().map(|_| rng.f64()).collect();
    let mut sum = vec![0.0; DIMENSION];
    columns.iter().zip(&truth).for_each(|(column, &factor)| axpy(factor, column, &mut sum));
    let mut found: Vec<f64> = columns.iter().map(|column| dot(column, &sum)).collect();
    factor.solve_transposed(&mut found);
    factor.solve(&mut found);
    axpy(-1.0, &truth, &mut found);
    assert!(found.len() == truth.len() && norm(&found) < 1e-7, "off by {}", norm(&found));
}

fn change(factor: &mut Factor, columns: &mut Vec<Vec<f64>>, rng: &mut fastrand::Rng) {
    let (at, position) = (rng.usize(..DIMENSION), rng.usize(..columns.len() - 2));
    match rng.u8(..4) {
        0 => {
            let new = draw(rng, 6);
            let mut image: Vec<f64> = columns.iter().map(|column| dot(column, &new)).collect();
            factor.solve_transposed(&mut image);
            factor.append(&image, (dot(&new, &new) - dot(&image, &image)).sqrt());
            columns.push(new);
        }
        1 => {
            let targets = &[position + 1, position + 2][..rng.usize(..3)];
            factor.remove(position, targets);
            let source = columns.remove(position);
            targets.iter().for_each(|&target| axpy(-1.0, &source, &mut columns[target - 1]));
        }
        _ => {
            let row = |columns: &[Vec<f64>]| columns.iter().map(|column| column[at]).collect();
            if factor.downdate(&mut row(columns)) {
                columns.iter_mut().for_each(|column| column[at] = 0.0);
                columns[position][at] = 1.0;
                factor.update(&mut row(columns));
            }
        }
    }
}

#[test]
fn a_new_factor_leaves_out_dependent_columns_and_follows_every_change() {
    for seed in 0..6 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let nonzeros = |index| if index % 150 == 7 { DIMENSION } else { 3 };
        let mut columns: Vec<_> = (0..400).map(|index| draw(&mut rng, nonzeros(index))).collect();
        columns.extend([columns[3].clone(), columns[7].clone(), vec![0.0; DIMENSION]]);
        let mut listed = Columns::new(DIMENSION);
        columns.iter().for_each(|column| listed.push((0..).zip(column.iter().copied()), 0.0));
        let (mut factor, watch) = (Factor::default(), &mut Watch::default());
        let kept = match seed % 2 {
            0 => factor.refactorise_sparse(&listed, watch).unwrap().unwrap(),
            _ => factor.refactorise_dense(&listed, watch).unwrap(),
        };
        assert_eq!(kept.iter().filter(|&&kept| kept).count(), 400);
        let mut kept = kept.into_iter();
        columns.retain(|_| kept.next().unwrap());
        for _ in 0..60 {
            assert_inverts(&factor, &columns, &mut rng);
            change(&mut factor, &mut columns, &mut rng);
        }
    }
}
