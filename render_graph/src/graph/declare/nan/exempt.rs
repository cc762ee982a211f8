//! Resources in which a NaN or an infinity is no finding.

use std::panic::Location;

use crate::graph::Frame;
use crate::resource::{Bindable, Tracked};

impl Frame<'_> {
    /// Exempts images or buffers from [`GraphOptions::find_nan`](crate::GraphOptions::find_nan) in this
    /// frame, as for a distance field that starts at infinity. A handle of a part exempts the whole
    /// resource. A pass that reads such a value and writes it elsewhere is still found.
    ///
    /// ```no_run
    /// # fn start(frame: &mut pushgraph::Frame<'_>, distances: pushgraph::Image) {
    /// frame.allow_nan(distances);
    /// frame.clear(distances, f32::INFINITY);
    /// # }
    /// ```
    #[track_caller]
    pub fn allow_nan(&mut self, resources: impl Bindable) {
        let caller = Location::caller();
        for index in 0..resources.count() {
            match self.tracked(resources.element(index).bound, caller) {
                Ok(Some(Tracked::Image(image))) => self.exempt_from_nan_search(image.resource),
                Ok(Some(Tracked::Buffer(buffer))) => self.exempt_from_nan_search(buffer.resource),
                // Nothing writes floats to these, so they are never a finding.
                Ok(Some(Tracked::TopLevel(_)) | None) => {}
                Err(error) => self.refuse(error.at(caller)),
            }
        }
    }

    /// The graph exempts the transients through which it routes a copy, so that the user's resource is
    /// the one that is named.
    pub(in crate::graph) fn exempt_from_nan_search(&mut self, resource: u32) {
        if self.state.options.find_nan {
            let frame = self.id();
            self.state.nan_search.exempt(frame, resource);
        }
    }
}
