//! The variants of one raster pipeline, in a list that a frame reads without a lock.
//!
//! The list only grows, and an entry never moves. Each entry has a lock, which is held while the
//! entry's `VkPipeline` is created. So a variant is created once however many threads ask for it,
//! and only those threads wait.
#![forbid(unsafe_code)]

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk::{self, Handle};

use super::AttachmentFormats;
use crate::device::Owned;
use crate::error::Result;
use crate::lock::Lock;

#[derive(Default)]
pub(super) struct VariantList(OnceLock<VariantEntry>);

pub(super) struct VariantEntry {
    pub targets: AttachmentFormats,
    /// The raw `VkPipeline` once the program has asked for this variant, and null until then.
    in_use: AtomicU64,
    pipeline: Lock<Option<Owned<vk::Pipeline>>>,
    rest: Box<VariantList>,
}

impl VariantList {
    /// The pipeline for `targets`, if the program has asked for it before.
    #[inline]
    pub fn find_in_use(&self, targets: &AttachmentFormats) -> Option<vk::Pipeline> {
        self.iter().find(|entry| entry.is_for(targets))?.in_use()
    }

    /// Finds or appends the entry for `targets`.
    pub fn entry(&self, targets: &AttachmentFormats) -> &VariantEntry {
        let mut list = self;
        loop {
            let entry = list.0.get_or_init(|| VariantEntry {
                targets: *targets,
                in_use: AtomicU64::new(vk::Pipeline::null().as_raw()),
                pipeline: Lock::default(),
                rest: Box::default(),
            });
            if entry.is_for(targets) {
                return entry;
            }
            list = &entry.rest;
        }
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &VariantEntry> {
        let mut list = self;
        std::iter::from_fn(move || {
            let entry = list.0.get()?;
            list = &entry.rest;
            Some(entry)
        })
    }
}

impl VariantEntry {
    /// Equal to `==`, but stops at the end of the colour attachments.
    #[inline]
    fn is_for(&self, targets: &AttachmentFormats) -> bool {
        for (own, other) in self.targets.colors.iter().zip(&targets.colors) {
            if own != other {
                return false;
            }
            if own.is_none() {
                break;
            }
        }
        self.targets.depth == targets.depth
            && self.targets.samples == targets.samples
            && self.targets.views == targets.views
            && self.targets.rates == targets.rates
            && self.targets.mapping == targets.mapping
    }

    #[inline]
    pub fn in_use(&self) -> Option<vk::Pipeline> {
        let pipeline = vk::Pipeline::from_raw(self.in_use.load(Ordering::Acquire));
        (!pipeline.is_null()).then_some(pipeline)
    }

    /// Lets [`VariantList::find_in_use`] find `pipeline`, which `get_or_create` has returned.
    pub fn mark_in_use(&self, pipeline: vk::Pipeline) {
        self.in_use.store(pipeline.as_raw(), Ordering::Release);
    }

    /// Calls `create` unless the pipeline exists, and waits if another thread is creating it. A
    /// failure is not stored, so the next caller tries again and gets an error of its own.
    pub fn get_or_create(
        &self,
        create: impl FnOnce() -> Result<Owned<vk::Pipeline>>,
    ) -> Result<vk::Pipeline> {
        match &mut *self.pipeline.lock() {
            Some(pipeline) => Ok(**pipeline),
            empty => Ok(**empty.insert(create()?)),
        }
    }
}
