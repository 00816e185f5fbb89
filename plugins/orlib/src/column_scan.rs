//! Set covering with its rows relaxed: take every column that its rows' prices pay for.

/// The value, each row's shortfall and the chosen columns; none if an index is out of range.
pub fn solve(
    costs: &[f64],
    starts: &[u32],
    rows: &[u32],
    prices: &[f64],
) -> Option<(f64, Vec<f64>, Vec<bool>)> {
    let mut value: f64 = prices.iter().sum();
    let (mut shortfall, mut chosen) = (vec![1.0; prices.len()], vec![false; costs.len()]);
    for ((span, cost), chosen) in starts.windows(2).zip(costs).zip(&mut chosen) {
        let covered = rows.get(span[0] as usize..span[1] as usize)?;
        let mut paid = 0.0;
        for &row in covered {
            paid += prices.get(row as usize)?;
        }
        if paid > *cost {
            value += cost - paid;
            *chosen = true;
            covered.iter().for_each(|&row| shortfall[row as usize] -= 1.0);
        }
    }
    Some((value, shortfall, chosen))
}
