//! Every instruction set of this machine, the scalar one included, against plain loops.

use super::*;

fn instruction_sets() -> Vec<Arch> {
    #[allow(unused_mut)]
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    sets
}

fn for_each_case(check: impl Fn(Arch, usize, &mut dyn FnMut(usize) -> Vec<f64>)) {
    let mut rng = fastrand::Rng::with_seed(1);
    for arch in instruction_sets() {
        for n in (0..70).chain([127, 200]) {
            check(arch, n, &mut |count| (0..count).map(|_| rng.f64() - 0.5).collect());
        }
    }
}

fn plain_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn assert_close(found: &[f64], expected: impl IntoIterator<Item = f64>) {
    let expected: Vec<f64> = expected.into_iter().collect();
    assert_eq!(found.len(), expected.len());
    assert!(distance(found, &expected) < 1e-12, "{found:?} against {expected:?}");
}

#[test]
fn products_agree() {
    for_each_case(|arch, n, draw| {
        let (data, x) = (draw(7 * (n + 1)), draw(n));
        let starts: Vec<usize> = (0..7).map(|row| row * (n + 1)).collect();
        let expected: Vec<f64> = starts.iter().map(|&at| plain_dot(&data[at..], &x)).collect();
        let (mut picked, mut strided) = ([0.0; 7], [0.0; 7]);
        dot_rows::on(arch, &data, &starts, &[0, 1, 2, 3, 4, 5, 6], &x, &mut picked);
        dot_strided::on(arch, &data, n + 1, &x, &mut strided);
        assert_close(&picked, expected.clone());
        assert_close(&strided, expected.clone());
        assert_close(&[long_dot::on(arch, &data[..n], &x)], [expected[0]]);
        let mask: Vec<f64> = (0..n).map(|t| (t % 2) as f64).collect();
        let odd = (1..n).step_by(2).map(|t| data[t] * x[t]).sum();
        assert_close(&[masked_dot::on(arch, &data[..n], &x, &mask)], [odd]);
    });
}

#[test]
fn updates_agree() {
    for_each_case(|arch, n, draw| {
        let (data, factors, y) = (draw(6 * n), draw(6), draw(n));
        let starts: Vec<usize> = (0..6).map(|row| row * n).collect();
        let mut sum = y.clone();
        add_rows::on(arch, &data, &starts, &[0, 1, 2, 3, 4, 5], &factors, &mut sum);
        let column = |t| (0..6).map(|row| factors[row] * data[row * n + t]).sum::<f64>();
        assert_close(&sum, (0..n).map(|t| y[t] + column(t)));

        let (mut matrix, mut squares) = (data.clone(), [0.0; 6]);
        subtract_outer::on(arch, &factors, &y, &mut matrix, &mut squares);
        assert_close(
            &squares,
            (0..6).map(|row| plain_dot(&matrix[row * n..][..n], &matrix[row * n..])),
        );
        assert_close(&matrix, (0..6 * n).map(|at| data[at] - factors[at / n] * y[at % n]));

        let mut scaled = y.clone();
        long_axpy::on(arch, 0.3, &data[..n], &mut scaled);
        assert_close(&scaled, (0..n).map(|t| y[t] + 0.3 * data[t]));

        let (mut a, mut b) = (y.clone(), data[..n].to_vec());
        rotate::on(arch, 0.6, 0.8, &mut a, &mut b);
        assert_close(&a, (0..n).map(|t| 0.6 * y[t] + 0.8 * data[t]));
        assert_close(&b, (0..n).map(|t| 0.6 * data[t] - 0.8 * y[t]));
    });
}

#[test]
fn single_precision_agrees() {
    for_each_case(|arch, n, draw| {
        let single: Vec<f32> = draw(n).iter().map(|&entry| entry as f32).collect();
        let double: Vec<f64> = single.iter().map(|&entry| entry.into()).collect();
        let x = draw(n);
        assert_close(&[dot_single::on(arch, &single, &x)], [plain_dot(&double, &x)]);
        let mut y = x.clone();
        axpy_single::on(arch, 2.0, &single, &mut y);
        assert_close(&y, (0..n).map(|t| x[t] + 2.0 * double[t]));
    });
}

#[test]
fn triangular_solves_agree() {
    for_each_case(|arch, n, draw| {
        let (mut r, x) = (draw(n * n), draw(n));
        (0..n).for_each(|i| r[i * n + i] += 8.0);
        let mut upper: Vec<f64> = (0..n).map(|i| plain_dot(&r[i * n + i..], &x[i..])).collect();
        let mut lower: Vec<f64> =
            (0..n).map(|j| (0..=j).map(|i| r[i * n + j] * x[i]).sum()).collect();
        solve_upper::on(arch, &r, n, &mut upper);
        solve_transposed::on(arch, &r, n, &mut lower);
        assert_close(&upper, x.clone());
        assert_close(&lower, x);
    });
}

#[test]
fn deleting_a_column_keeps_the_products_of_the_others() {
    for_each_case(|arch, n, draw| {
        let (order, column) = (n + 1, n / 3);
        let before = draw(order * order);
        let mut after = before.clone();
        delete_column::on(arch, &mut after, order, order, column, &mut vec![0.0; order]);
        let product = |r: &[f64], a: usize, b: usize| -> f64 {
            (0..=a.min(b)).map(|row| r[row * order + a] * r[row * order + b]).sum()
        };
        let old = |at: usize| at + usize::from(at >= column);
        let found: Vec<f64> = (0..n).map(|at| product(&after, at, n - 1)).collect();
        assert_close(&found, (0..n).map(|at| product(&before, old(at), old(n - 1))));
    });
}

#[test]
fn scans_agree() {
    for_each_case(|arch, n, draw| {
        let (data, costs) = (draw(8 * n), draw(8 * n));
        let ways: Vec<f64> = (0..8 * n).map(|at| (at % 3) as f64 - 1.0).collect();
        assert_eq!(count_nonzeros::on(arch, &ways), ways.iter().filter(|way| **way != 0.0).count());
        let squares = data.chunks(n.max(1)).map(|row| plain_dot(row, row));
        assert_close(&[largest_square::on(arch, &data, n.max(1))], [squares.fold(0.0, f64::max)]);

        let (mut ratios, mut minima) = (vec![0.0; 8 * n], [0.0; 8]);
        dual_ratios::on(arch, -1.0, 0.1, &data, &ways, &costs, &mut ratios);
        column_minima::on(arch, ratios.as_chunks().0, &mut minima);
        for (column, found) in minima.into_iter().enumerate() {
            let helping = (column..8 * n).step_by(8).filter(|&at| -ways[at] * data[at] > 0.1);
            let plain = helping.map(|at| (costs[at] / data[at]).max(0.0));
            assert_eq!(found, plain.fold(f64::INFINITY, f64::min));
        }
    });
}
