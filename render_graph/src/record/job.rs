//! All that the recording threads read of one frame.
#![forbid(unsafe_code)]

use ash::vk::Handle;

use super::{Instrumentation, PassWork, Place, Program, RasterWork, RawBody, Script, Work};
use crate::declaration::Declaration;
use crate::error::{Error, Result, error};
use crate::plan::Plan;
use crate::resource::{Bound, Context, DescriptorData, ExternalRef, FrameId, Tracked};

pub(crate) struct Job<'j> {
    pub context: &'j Context,
    pub frame: FrameId,
    pub declaration: &'j Declaration,
    pub plan: &'j Plan,
    pub script: &'j Script,
    pub passes: &'j [PassWork<'j>],
    pub programs: &'j [Program<'j>],
    pub rasters: &'j [RasterWork<'j>],
    pub raws: &'j [RawBody<'j>],
    pub names: &'j str,
    /// Each with its index in the declaration.
    pub externals: &'j [(u32, ExternalRef)],
    pub probes: Instrumentation<'j>,
}

impl PassWork<'_> {
    pub fn name<'n>(&self, names: &'n str) -> &'n str {
        names[self.name..].split('\0').next().unwrap_or_default()
    }
}

impl<'j> Job<'j> {
    #[inline]
    pub(super) fn handle<H: Handle>(&self, place: Place) -> H {
        H::from_raw(match place {
            Place::Tracked(resource) => self.script.handles[resource as usize],
            Place::Raw(raw) => raw,
        })
    }

    pub(super) fn raster(&self, pass: usize) -> &'j RasterWork<'j> {
        match self.passes[pass].work {
            Work::Raster(index) => &self.rasters[index],
            _ => unreachable!("a rendering scope holds raster passes only"),
        }
    }

    pub(super) fn records(&self, program: usize) -> &'j [DescriptorData] {
        &self.script.records[self.plan.pushes[program].records.clone()]
    }

    #[cold]
    pub(super) fn blame(&self, pass: usize, error: Error) -> Error {
        error.in_pass(
            self.passes[pass].name(self.names),
            self.passes[pass].location,
        )
    }

    /// `None` for what is not tracked.
    pub(super) fn tracked(&self, bound: Bound<'_>, remedy: &str) -> Result<Option<Tracked>> {
        let index = |external: &ExternalRef| {
            self.externals
                .iter()
                .find(|(_, known)| ExternalRef::ptr_eq(known, external))
                .map(|&(index, _)| index)
        };
        bound.tracked(self.frame, |external| {
            index(external).ok_or_else(|| unnamed(remedy))
        })
    }
}

#[cold]
pub(super) fn unnamed(remedy: &str) -> Error {
    error!(
        Binding,
        "the closure uses a tracked resource that its pass did not name for this; closures run after the barriers \
         are planned, so add `{remedy}` to the pass"
    )
}
