//! The cursor of a design that makes counts, and lists its draws only when it must.

use std::sync::Arc;

use super::{Cursor, Design, Place};

pub(super) trait Counter: Send {
    /// Writes how often each slot is drawn.
    fn count(&mut self, place: Place, counts: &mut [u32]);
}

pub(super) struct Counted<C> {
    design: Arc<dyn Design>,
    counter: C,
    counts: Vec<u32>,
}

impl<C> Counted<C> {
    pub fn new(design: Arc<dyn Design>, counter: C) -> Self {
        Counted { design, counter, counts: Vec::new() }
    }
}

impl<C: Counter> Cursor for Counted<C> {
    fn slots(&mut self, place: Place, out: &mut [u32]) {
        let layout = self.design.layout();
        self.counts.resize(layout.n_slots(), 0);
        self.counter.count(place, &mut self.counts);
        layout.list(&self.counts, &mut place.own().child(0).stream(), out);
    }

    fn counts(&mut self, place: Place, _: &mut [u32], counts: &mut [u32]) {
        self.counter.count(place, counts);
    }
}
