//! Gives the images of a frame's histories the usages that the frame needs.
#![forbid(unsafe_code)]

use super::Frame;
use crate::error::Result;
use crate::gpu::about_image;

impl Frame<'_> {
    /// Creates the images of the histories that begin in this frame.
    #[inline]
    pub(in crate::graph) fn create_new_histories(&mut self) -> Result<()> {
        let mut histories = self.lists.histories().iter();
        if histories.any(|history| !history.is_valid) {
            self.fit_histories()?;
        }
        Ok(())
    }

    /// Replaces the images of each history that lacks a usage for this frame, and returns whether
    /// there was such a history. No state of an external resource may be locked.
    #[cold]
    pub(in crate::graph) fn fit_histories(&mut self) -> Result<bool> {
        let context = self.context().clone();
        let mut uses = self.lists.declaration().uses.clone();
        uses.sort_unstable_by_key(|used| used.resource);
        let uses_of = |resource: u32| {
            let first = uses.partition_point(|used| used.resource < resource);
            (uses[first..].iter()).take_while(move |used| used.resource == resource)
        };
        let mut was_replaced = false;
        for index in 0..self.lists.histories().len() {
            let pair = self.lists.histories()[index].pair.clone();
            let resources = pair.each_ref().map(|half| self.lists.index_of(half));
            // The halves trade places, so each needs the usages of both.
            let [previous, current] = &pair;
            let uses = resources.into_iter().flat_map(uses_of);
            let Some(usage) = previous.usage_for(&context.device, uses) else {
                continue;
            };
            let location = self.lists.resource_location(resources[0]);
            let about = about_image(&previous.name, previous.resource.image);
            let [previous, current] = [previous, current].map(|half| {
                (half.replacement(&context, usage)).map_err(|error| about(error).at(location))
            });
            self.lists.replace_history(index, [previous?, current?]);
            was_replaced = true;
        }
        Ok(was_replaced)
    }
}
