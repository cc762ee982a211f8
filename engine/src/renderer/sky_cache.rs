//! Tracks which sky the filtered images hold, so that the sky is filtered only when it changes.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pushgraph::{Frame, Texture};

use super::sky::SkyFilter;
use crate::scene::Sky;

#[derive(Default)]
struct FilteredSkies {
    /// The sky that the last submitted frame left.
    submitted: Option<Sky>,
    /// The sky that an open frame has filtered last, and that frame's address. The address tells
    /// the frame from an open frame of another graph.
    declared: Option<(Sky, usize)>,
}

#[derive(Default)]
pub(super) struct SkyCache(Mutex<FilteredSkies>);

impl SkyCache {
    /// Declares the passes that filter `sky`, unless the images will hold it at this point of the frame.
    pub fn update<'a>(
        &'a self,
        frame: &mut Frame<'a>,
        filter: &SkyFilter,
        sky: &'a Sky,
        white: &Texture,
    ) {
        let frame_address = std::ptr::from_ref(frame).addr();
        let mut skies = self.skies();
        let is_current = match &skies.declared {
            Some((declared, address)) => declared == sky && *address == frame_address,
            None => skies.submitted.as_ref() == Some(sky),
        };
        if is_current {
            return;
        }
        if skies.submitted.is_none() {
            filter.compute_reflectance(frame);
        }
        skies.declared = Some((sky.clone(), frame_address));
        let declared = DeclaredSky(self);
        frame.when_submitted(move || declared.submitted(sky));
        filter.filter(frame, sky, white);
    }

    fn skies(&self) -> MutexGuard<'_, FilteredSkies> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A frame that filters a sky owns this, and drops it when the frame is submitted or abandoned.
struct DeclaredSky<'a>(&'a SkyCache);

impl DeclaredSky<'_> {
    fn submitted(&self, sky: &Sky) {
        self.0.skies().submitted = Some(sky.clone());
    }
}

impl Drop for DeclaredSky<'_> {
    fn drop(&mut self) {
        self.0.skies().declared = None;
    }
}
