//! Every solve with a factor, against products with the matrix itself.

use super::*;

const ORDER: usize = 100;

/// Slacks first, and then columns of up to `most` entries, one of them on the diagonal.
fn columns(rng: &mut fastrand::Rng, most: usize) -> Lists {
    let mut columns = Lists::default();
    for column in 0..3 * ORDER {
        let mut rows = vec![column % ORDER];
        rows.extend(
            (1..rng.usize(1..=most)).map(|_| rng.usize(..ORDER)).filter(|_| column >= ORDER),
        );
        rows.sort_unstable();
        rows.dedup();
        let value = |rng: &mut fastrand::Rng| if column < ORDER { -1.0 } else { 0.5 + rng.f64() };
        columns.entries.extend(rows.into_iter().map(|row| Entry::new(row, value(rng))));
        columns.close();
    }
    columns
}

fn factored(columns: &Lists, basis: &[u32]) -> (Factor, Vec<u32>) {
    let (mut factor, mut elimination) = (Factor::default(), Elimination::default());
    assert!(elimination.run(&mut factor, columns, basis, usize::MAX));
    let pairs = elimination.origins.iter().zip(&factor.rows);
    let basis = pairs.map(|(origin, &row)| origin.map_or(row, |at| basis[at as usize])).collect();
    (factor, basis)
}

fn dense(mut vector: Sparse) -> Vec<f64> {
    let mut values = vec![0.0; ORDER];
    vector.drain(|at, value| values[at] = value);
    values
}

fn assert_inverts(factor: &mut Factor, columns: &Lists, basis: &[u32]) {
    for position in (0..ORDER).step_by(7) {
        let mut unit = Sparse::new(ORDER);
        unit.add(position, 1.0);
        factor.solve_transposed(&mut unit);
        let (row, mut column) = (dense(unit), Sparse::new(ORDER));
        factor.gather(1.0, columns.get(basis[position] as usize), &mut column);
        factor.solve(&mut column);
        for (at, (solved, &variable)) in dense(column).into_iter().zip(basis).enumerate() {
            let entries = columns.get(variable as usize).iter();
            let product: f64 = entries.map(|e| e.value * row[factor.steps[e.at()] as usize]).sum();
            let expected = f64::from(u8::from(at == position));
            assert!((solved - expected).abs() < 1e-8 && (product - expected).abs() < 1e-8);
        }
    }
}

#[test]
fn it_inverts_its_basis_through_updates_whether_sparse_or_dense() {
    for seed in 0..12 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let columns = columns(&mut rng, 2 + seed as usize / 2);
        let basis: Vec<u32> = (0..ORDER).map(|row| (row + ORDER * rng.usize(..2)) as u32).collect();
        let (mut factor, mut basis) = factored(&columns, &basis);
        if seed == 11 {
            factor.upper.entries.resize(ORDER * ORDER, Entry::default());
            factor.invert_if_full();
            assert!(factor.is_inverted());
        }
        for entering in 2 * ORDER..2 * ORDER + 20 {
            let (mut column, mut solved) = (Sparse::new(ORDER), Vec::new());
            factor.gather(1.0, columns.get(entering), &mut column);
            factor.solve(&mut column);
            column.drain(|at, value| solved.push(Entry::new(at, value)));
            let pivot =
                *solved.iter().max_by(|a, b| a.value.abs().total_cmp(&b.value.abs())).unwrap();
            factor.update(pivot.at(), pivot.value, &solved);
            basis[pivot.at()] = entering as u32;
        }
        for density in [0.0, 1.0] {
            factor.density = density;
            assert_inverts(&mut factor, &columns, &basis);
        }
    }
}

#[test]
fn slacks_take_the_places_of_dependent_columns() {
    let columns = columns(&mut fastrand::Rng::with_seed(0), 4);
    let twice: Vec<u32> = (0..ORDER).map(|at| (ORDER + at / 2) as u32).collect();
    let (mut factor, basis) = factored(&columns, &twice);
    assert_eq!(basis.iter().filter(|&&variable| (variable as usize) < ORDER).count(), ORDER / 2);
    assert_inverts(&mut factor, &columns, &basis);
}
