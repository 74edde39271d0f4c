//! Sorting, grouping and reordering by numbers that stand for rows, units or groups.

use std::ops::Range;

/// Orders doubles as integers, which sort faster.
fn ordered_bits(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    bits ^ (((bits >> 63) as u64) >> 1) as i64
}

/// Sorts `items` by `key`, with ties in the order of the items' own numbers.
pub fn sort_by_key(items: &mut [u32], key: &[f64]) {
    let mut keyed: Vec<_> = items.iter().map(|&i| (ordered_bits(key[i as usize]), i)).collect();
    keyed.sort_unstable_by_key(|pair| pair.0);
    for ties in keyed.chunk_by_mut(|a, b| a.0 == b.0) {
        ties.sort_unstable();
    }
    for (item, (_, sorted)) in items.iter_mut().zip(keyed) {
        *item = sorted;
    }
}

/// The items with each label, label after label, and where each label's run starts.
pub fn group_by_label(labels: &[u32]) -> (Vec<u32>, Vec<usize>) {
    let n_labels = labels.iter().max().map_or(0, |&last| last as usize + 1);
    let mut starts = vec![0; n_labels + 1];
    labels.iter().for_each(|&label| starts[label as usize + 1] += 1);
    (0..n_labels).for_each(|label| starts[label + 1] += starts[label]);
    let (mut next, mut items) = (starts.clone(), vec![0; labels.len()]);
    for (item, &label) in labels.iter().enumerate() {
        items[next[label as usize]] = item as u32;
        next[label as usize] += 1;
    }
    (items, starts)
}

/// The data's values in the order that the design wants its rows.
pub fn gather<T: Copy>(values: &[T], order: &[u32]) -> Vec<T> {
    order.iter().map(|&row| values[row as usize]).collect()
}

/// The runs of equal labels within `rows`.
pub fn runs(labels: &[u32], rows: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
    let mut end = rows.start;
    labels[rows].chunk_by(|a, b| a == b).map(move |run| {
        end += run.len();
        (run[0] as usize, end - run.len()..end)
    })
}

/// The number of groups, given each row's.
pub fn count_groups(groups: &[u32]) -> usize {
    groups.iter().max().map_or(1, |&last| last as usize + 1)
}
