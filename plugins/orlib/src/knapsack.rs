//! The 0-1 knapsack by dynamic programming, on the items that a bound cannot settle.

pub fn solve(profits: &[f64], weights: &[u32], capacity: usize) -> (f64, Vec<f64>) {
    let weight = |item: usize| weights[item] as usize;
    let density = |item: usize| profits[item] / f64::from(weights[item]);
    let useful = |&item: &usize| profits[item] > 0.0 && weight(item) <= capacity;
    let mut items: Vec<usize> = (0..profits.len()).filter(useful).collect();
    items.sort_by(|&a, &b| density(b).total_cmp(&density(a)));

    // The greedy filling, and the linear relaxation that breaks at the first item left out.
    let (mut room, mut greedy, mut relaxation) = (capacity, 0.0, None);
    for &item in &items {
        if weight(item) <= room {
            room -= weight(item);
            greedy += profits[item];
        } else if relaxation.is_none() {
            relaxation = Some((density(item), greedy + density(item) * room as f64));
        }
    }
    let (price, upper) = relaxation.unwrap_or((0.0, greedy));

    // An item whose reduced profit exceeds the gap is, in every optimum, as the relaxation has it.
    let gap = upper - greedy + 1e-12 * upper;
    let (mut chosen, mut room) = (vec![0.0; profits.len()], capacity);
    items.retain(|&item| {
        let reduced = profits[item] - price * f64::from(weights[item]);
        if reduced > gap {
            chosen[item] = 1.0;
            room -= weight(item);
        }
        reduced.abs() <= gap
    });
    let room = room.min(items.iter().map(|&item| weight(item)).sum());
    fill_by_table(&items, profits, weights, room, &mut chosen);
    (profits.iter().zip(&chosen).map(|(profit, chosen)| profit * chosen).sum(), chosen)
}

fn fill_by_table(
    items: &[usize],
    profits: &[f64],
    weights: &[u32],
    mut room: usize,
    chosen: &mut [f64],
) {
    let width = room + 1;
    let mut table = vec![0.0; (items.len() + 1) * width];
    for (rank, &item) in items.iter().enumerate() {
        let (before, after) = table[rank * width..][..2 * width].split_at_mut(width);
        let weight = width.min(weights[item] as usize);
        after[..weight].copy_from_slice(&before[..weight]);
        for ((best, &without), base) in
            after[weight..].iter_mut().zip(&before[weight..]).zip(&*before)
        {
            let with = base + profits[item];
            *best = if with > without { with } else { without };
        }
    }
    for (rank, &item) in items.iter().enumerate().rev() {
        if table[(rank + 1) * width + room] > table[rank * width + room] {
            chosen[item] = 1.0;
            room -= weights[item] as usize;
        }
    }
}
