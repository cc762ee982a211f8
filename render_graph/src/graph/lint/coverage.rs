//! Finds the attachments that are loaded or cleared, and then wholly overwritten.
//!
//! The pipelines' state rules out the passes whose result may depend on the earlier contents. Whether the
//! geometry, the scissor and the write masks of the others reach every texel is measured, as
//! `record/probe.rs` describes.

use std::sync::Arc;

use ash::vk::AttachmentLoadOp;

use super::finding::{Lint, LintKind};
use crate::access::Access;
use crate::declaration::{Contents, Origin, Resource, Role, Use};
use crate::describe::{ImageDesc, Shape};
use crate::error::Result;
use crate::graph::declare::FrameLists;
use crate::plan::{Plan, Usage};
use crate::record::{CoverageProbe, PassBrackets, ProbeImage, RasterWork, Work};
use crate::resource::{
    Context, ImageObject, ReadBack, ReadbackBuffer, ReadbackInfo, ViewKey, ViewLifetime,
};

/// A lint that holds if its two results are equal.
pub(super) struct Suspicion {
    pub lint: Lint,
    results: [ReadBack; 2],
}

impl Suspicion {
    /// Waits for the frame.
    pub fn is_confirmed(&self) -> Result<bool> {
        let [over_zeros, over_ones] = &self.results;
        Ok(over_zeros.bytes()? == over_ones.bytes()?)
    }
}

/// The measurements of one frame.
#[derive(Default)]
pub(in crate::graph) struct Probes {
    pub list: Vec<CoverageProbe>,
    pub(super) suspicions: Vec<Suspicion>,
}

impl Probes {
    /// The attachments that are worth measuring: for each pass that has any, the indices of their uses.
    pub fn candidates(lists: &FrameLists<'_>, plan: &Plan) -> Vec<(usize, Vec<usize>)> {
        let declaration = lists.declaration();
        let mut candidates = Vec::new();
        for (index, group) in plan.groups.iter().enumerate() {
            if group.attachments.is_empty() || plan.local_scopes.contains(&index) {
                continue;
            }
            let planned = &plan.attachments[group.attachments.clone()];
            for (position, &pass) in plan.order[group.passes.clone()].iter().enumerate() {
                let pass = pass as usize;
                let has_contents = |used: &Use| {
                    let is_loaded = planned.iter().any(|attachment| {
                        declaration.uses[attachment.used as usize].is_same_attachment(used)
                            && attachment.load != AttachmentLoadOp::DONT_CARE
                    });
                    is_loaded || position > 0
                };
                let uses = Vec::from_iter(declaration.use_range(pass).filter(|&index| {
                    let used = &declaration.uses[index];
                    may_be_replaced(lists, pass, used) && has_contents(used)
                }));
                if !uses.is_empty() && can_be_repeated(lists, pass) {
                    candidates.push((pass, uses));
                }
            }
        }
        candidates
    }

    /// Adds the probe of `pass`, which measures the attachments of the uses `measured`. `new_buffer`
    /// returns a buffer of at least the given size that the host can read after the frame.
    pub fn add(
        &mut self,
        context: &Arc<Context>,
        lists: &FrameLists<'_>,
        (pass, measured): &(usize, Vec<usize>),
        new_buffer: &mut dyn FnMut(u64) -> Result<Arc<ReadbackBuffer>>,
    ) -> Result<()> {
        let declaration = lists.declaration();
        let Some(raster) = raster_of(lists, *pass) else {
            return Ok(());
        };
        let with_role = |role| {
            (declaration.use_range(*pass))
                .filter(move |&index| declaration.uses[index].role == role)
        };
        let mut images = Vec::new();
        for index in with_role(Role::Color).chain(with_role(Role::Depth)) {
            let used = &declaration.uses[index];
            let desc = ImageDesc::new(raster.size, used.format).array(raster.layers);
            let mut image = scratch_image(context, desc)?;
            if measured.contains(&index) {
                let bytes = used.format.packed_bytes(used.format.aspects(), desc.extent)
                    * u64::from(desc.layers);
                let buffers = [new_buffer(bytes)?, new_buffer(bytes)?];
                image.results = Some(buffers.each_ref().map(|staging| staging.buffer.raw));
                self.suspicions.push(Suspicion {
                    lint: describe(lists, *pass, used),
                    results: buffers.map(|staging| ReadBack {
                        context: context.clone(),
                        staging: Some(staging),
                        info: ReadbackInfo {
                            bytes,
                            ..ReadbackInfo::default()
                        },
                        watch: None,
                    }),
                });
            }
            images.push(image);
        }
        self.list.push(CoverageProbe {
            pass: *pass,
            images,
        });
        Ok(())
    }
}

fn raster_of<'l, 'a>(lists: &'l FrameLists<'a>, pass: usize) -> Option<&'l RasterWork<'a>> {
    match lists.passes()[pass].work {
        Work::Raster(index) => Some(&lists.rasters()[index]),
        _ => None,
    }
}

/// Whether `used` is an attachment that the draws write without reading, and that could be `overwritten`.
fn may_be_replaced(lists: &FrameLists<'_>, pass: usize, used: &Use) -> bool {
    let declaration = lists.declaration();
    let pipelines = lists.pipelines()[declaration.pipeline_range(pass)].iter();
    let mut states = pipelines.filter_map(|each| Some(&each.compiled.raster.as_ref()?.state));
    let is_only_written = match used.role {
        Role::Color => used.access == Access::COLOR_WRITE,
        Role::Depth => !used.format.has_stencil() && states.all(|state| state.depth_write),
        _ => false,
    };
    is_only_written
        && matches!(used.contents, Contents::Preserved | Contents::Cleared)
        && declaration.resource_of(used).image.shape != Shape::D3
}

/// Whether the draws write every fragment, do so in every frame, and have no effect but on attachments
/// that can be copied.
fn can_be_repeated(lists: &FrameLists<'_>, pass: usize) -> bool {
    let declaration = lists.declaration();
    let is_harmless = |used: &Use| {
        used.role.is_attachment() || !used.access.writes() && used.role != Role::ShadingRate
    };
    raster_of(lists, pass).is_some_and(|raster| raster.items > 0 && raster.targets.samples == 1)
        && PassBrackets::find(lists.brackets(), pass).is_none()
        && declaration.uses_of(pass).iter().all(is_harmless)
        && lists.pipelines()[declaration.pipeline_range(pass)]
            .iter()
            .all(|pipeline| {
                let compiled = pipeline.compiled;
                !compiled.interface.uses_addresses
                    && compiled.prints.is_none()
                    && compiled
                        .raster
                        .as_ref()
                        .is_some_and(|raster| raster.keeps_every_fragment())
            })
}

/// Creates an image that lives until the open frame has finished.
fn scratch_image(context: &Context, desc: ImageDesc) -> Result<ProbeImage> {
    let usage = Usage::of(Access::ATTACHMENT | Access::COPY_READ);
    let image = ImageObject::new(&context.device, desc, usage, false)?;
    let key = ViewKey {
        region: Resource::image(desc, Origin::Transient).whole(),
        format: desc.format,
        shape: Shape::D2Array,
        usage: Usage::of(Access::ATTACHMENT).image_flags(desc.format),
    };
    let probe = ProbeImage {
        desc,
        image: image.raw,
        view: image.view(key, ViewLifetime::Resource)?,
        results: None,
    };
    context.retirement.defer_destroy_private(image);
    Ok(probe)
}

fn describe(lists: &FrameLists<'_>, pass: usize, used: &Use) -> Lint {
    let name = lists.resource_name(used.resource);
    if used.contents == Contents::Cleared {
        let problem = format!("it clears {name:?}, and its draws then overwrite every texel");
        let remedy =
            "if they always do, attach the image with `overwritten()` instead of `cleared`";
        Lint::new(LintKind::UnseenClear, lists, pass, problem, remedy)
    } else {
        let problem = format!("it loads {name:?}, and its draws then overwrite every texel");
        let remedy = "if they always do, attach the image with `overwritten()`, which also culls the passes that wrote it in vain";
        Lint::new(LintKind::NeedlessLoad, lists, pass, problem, remedy)
    }
}
