//! Held and Karp's 1-tree: a spanning tree on all nodes but the first, and the first node's two
//! cheapest edges.

struct Outside {
    node: u32,
    parent: u32,
    price: f64,
    reach: f64,
}

pub fn solve(distances: &[f64], prices: &[f64]) -> (f64, Vec<f64>) {
    let n = prices.len();
    let (mut length, mut excess) = (0.0, vec![-2.0; n]);
    let mut join = |a: usize, b: usize| {
        length += distances[a * n + b];
        excess[a] += 1.0;
        excess[b] += 1.0;
    };

    // Prim's method. Removal keeps the order, so that a row of distances is read forwards.
    let waiting = |node: usize| Outside {
        node: node as u32,
        parent: 1,
        price: prices[node],
        reach: f64::INFINITY,
    };
    let mut outside: Vec<Outside> = (2..n).map(waiting).collect();
    let mut newest = 1;
    while !outside.is_empty() {
        let (row, price) = (&distances[newest * n..][..n], prices[newest]);
        let (mut nearest, mut least) = (0, f64::INFINITY);
        for (position, other) in outside.iter_mut().enumerate() {
            let cost = row[other.node as usize] + price + other.price;
            if cost < other.reach {
                (other.reach, other.parent) = (cost, newest as u32);
            }
            if other.reach < least {
                (nearest, least) = (position, other.reach);
            }
        }
        let joined = outside.remove(nearest);
        newest = joined.node as usize;
        join(joined.parent as usize, newest);
    }

    let cost = |node: usize| distances[node] + prices[node];
    let mut neighbours: Vec<usize> = (1..n).collect();
    neighbours.select_nth_unstable_by(1, |&a, &b| cost(a).total_cmp(&cost(b)).then(a.cmp(&b)));
    join(0, neighbours[0]);
    join(0, neighbours[1]);
    (length + prices.iter().zip(&excess).map(|(price, excess)| price * excess).sum::<f64>(), excess)
}
