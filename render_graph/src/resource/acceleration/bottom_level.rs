//! Bottom-level acceleration structures: assets, and those that frames refit.
#![forbid(unsafe_code)]

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::build::{BuildKind, PartLayout, Primitives};
use super::build_now::PendingBuild;
use super::desc::BlasDesc;
use super::inputs::{HeldBuffer, InputBuffers};
use super::object::StructureObject;
use super::parts::{CheckedPart, DataPlace};
use crate::declaration::State;
use crate::device::Retired;
use crate::error::{Error, Result};
use crate::resource::{Context, External, ExternalRef, Object};
use crate::warning::warning;

/// What an instance needs of either kind of bottom level.
pub(crate) struct BottomLevel {
    pub address: u64,
    /// The id of the device if the bottom level is an asset, and otherwise a number that is no device's
    /// id. One comparison then tells that an instance needs no further work.
    pub asset_device: u64,
    /// `part_count` for triangles, and `u32::MAX` for boxes, again so that one comparison will do.
    pub triangle_parts: u32,
    pub storage: LevelStorage,
    pub part_count: u32,
    pub has_boxes: bool,
    pub name: String,
}

pub(crate) enum LevelStorage {
    Asset { _object: Retired<StructureObject> },
    Tracked(ExternalRef),
}

/// The low byte of a device's id is 0.
const NO_DEVICE: u64 = 1;

impl BottomLevel {
    fn new(
        context: &Context,
        name: &str,
        parts: &[CheckedPart<'_>],
        address: u64,
        storage: LevelStorage,
    ) -> Arc<Self> {
        let has_boxes = matches!(parts[0].layout.primitives, Primitives::Boxes);
        Arc::new(Self {
            address,
            asset_device: match storage {
                LevelStorage::Asset { .. } => context.device.id,
                LevelStorage::Tracked(_) => NO_DEVICE,
            },
            triangle_parts: if has_boxes {
                u32::MAX
            } else {
                parts.len() as u32
            },
            storage,
            part_count: parts.len() as u32,
            has_boxes,
            name: name.to_owned(),
        })
    }

    /// The external resource, unless the bottom level is an asset.
    pub fn tracked(&self) -> Option<&ExternalRef> {
        match &self.storage {
            LevelStorage::Asset { .. } => None,
            LevelStorage::Tracked(external) => Some(external),
        }
    }
}

impl fmt::Debug for BottomLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let primitives = if self.has_boxes { "boxes" } else { "triangles" };
        write!(
            f,
            "{:?}: {} part(s) of {primitives}",
            self.name, self.part_count
        )
    }
}

/// A bottom-level acceleration structure that never changes. The graph does not track it.
/// [`Gpu::blas`](crate::Gpu::blas) creates one, and [`at`](Self::at) places it in a top level.
///
/// Clones share the structure. It may be dropped at any time: it is destroyed only after the top
/// levels that have it are gone, and their frames have finished.
#[derive(Clone, Debug)]
pub struct Blas(pub(super) Arc<BottomLevel>);

impl Blas {
    /// Builds and compacts a bottom level for each description, with one wait for all.
    pub(crate) fn build_all(
        context: &Arc<Context>,
        descs: &[(&str, BlasDesc<'_>)],
    ) -> Result<Vec<Self>> {
        let Some((first_name, _)) = descs.first() else {
            return Ok(Vec::new());
        };
        let about_all = |error: Error| match descs.len() {
            1 => about_bottom_level(first_name)(error),
            count => error.about(format_args!("{count} bottom levels from {first_name:?} on")),
        };
        let mut checked = Vec::with_capacity(descs.len());
        for (name, desc) in descs {
            checked.push(
                desc.check(&context.device)
                    .map_err(about_bottom_level(name))?,
            );
            if desc.parts.iter().any(|part| part.refit_stride.is_some()) {
                warning!(
                    "bottom level {name:?}: `refit_stride` is ignored, since only a persistent one is refitted"
                );
            }
        }
        let objects = build_compacted(context, first_name, &checked).map_err(about_all)?;
        let share =
            |((object, parts), (name, _)): ((Retired<StructureObject>, &Vec<_>), &(&str, _))| {
                object.name(name);
                let address = object.address()?;
                let storage = LevelStorage::Asset { _object: object };
                Ok(Self(BottomLevel::new(
                    context, name, parts, address, storage,
                )))
            };
        objects
            .into_iter()
            .zip(&checked)
            .zip(descs)
            .map(share)
            .collect()
    }
}

fn build_compacted(
    context: &Arc<Context>,
    name: &str,
    checked: &[Vec<CheckedPart<'_>>],
) -> Result<Vec<Retired<StructureObject>>> {
    let kind = BuildKind::Static;
    let acceleration = context.device.acceleration()?;
    let inputs = InputBuffers::upload(context, name, checked.iter().flatten())?;
    let mut originals = Vec::with_capacity(checked.len());
    for parts in checked {
        let sizes = kind.sizes(acceleration, parts.iter().map(|part| part.layout));
        let size = sizes.acceleration_structure_size;
        let object = StructureObject::new(&context.device, kind.level(), size, true)?;
        originals.push((context.retired(object), sizes.build_scratch_size));
    }
    let builds = originals.iter().zip(checked);
    let builds = Vec::from_iter(builds.map(|((target, scratch_bytes), parts)| PendingBuild {
        kind,
        target,
        scratch_bytes: *scratch_bytes,
        parts: inputs.locate(parts),
    }));
    let copies = context.build_and_compact(&builds)?;
    let smallest = copies.into_iter().zip(originals);
    Ok(smallest
        .map(|(copy, (original, _))| copy.unwrap_or(original))
        .collect())
}

/// A bottom-level acceleration structure whose vertices or boxes move.
/// [`Gpu::persistent_blas`](crate::Gpu::persistent_blas) creates one, [`Frame::refit`](crate::Frame::refit)
/// and [`Frame::rebuild`](crate::Frame::rebuild) change it, and [`at`](Self::at) places it in a
/// frame's top level.
///
/// The graph tracks it, and it keeps its contents from frame to frame. Clones share the structure.
#[derive(Clone)]
pub struct PersistentBlas {
    pub(crate) level: Arc<BottomLevel>,
    pub(crate) external: ExternalRef,
    pub(crate) parts: Arc<[RefittedPart]>,
    pub(crate) refit_scratch_bytes: u64,
    pub(crate) rebuild_scratch_bytes: u64,
}

/// All that a refit or a rebuild needs of one part, but the new vertices.
pub(crate) struct RefittedPart {
    pub layout: PartLayout,
    pub place: DataPlace,
    /// The buffer of the indices, and their bytes in it.
    pub indices: Option<(HeldBuffer, Range<u64>)>,
}

impl PersistentBlas {
    pub(crate) fn new(context: &Arc<Context>, name: &str, desc: &BlasDesc<'_>) -> Result<Self> {
        let kind = BuildKind::Rebuild;
        let device = &context.device;
        let parts = desc.check(device)?;
        let inputs = InputBuffers::upload(context, name, parts.iter())?;
        let sizes = kind.sizes(device.acceleration()?, parts.iter().map(|part| part.layout));
        let object = StructureObject::new(
            device,
            kind.level(),
            sizes.acceleration_structure_size,
            false,
        )?;
        let address = object.address()?;
        let build = PendingBuild {
            kind,
            target: &object,
            scratch_bytes: sizes.build_scratch_size,
            parts: inputs.locate(&parts),
        };
        context.build_now(&[build], None)?;
        // The build's last barrier orders it before everything, so nothing is pending.
        let external = External::share(context, name, Object::Structure(object), State::default());
        let storage = LevelStorage::Tracked(external.clone());
        let refitted = |part: &CheckedPart<'_>| RefittedPart {
            layout: PartLayout {
                stride: part.refit_place.stride,
                ..part.layout
            },
            place: part.refit_place,
            indices: (part.indices.as_ref()).map(|(source, bytes)| inputs.hold(*source, bytes)),
        };
        Ok(Self {
            level: BottomLevel::new(context, name, &parts, address, storage),
            external,
            parts: parts.iter().map(refitted).collect(),
            refit_scratch_bytes: sizes.update_scratch_size,
            rebuild_scratch_bytes: sizes.build_scratch_size,
        })
    }
}

impl fmt::Debug for PersistentBlas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PersistentBlas({:?})", self.level)
    }
}

/// Prefixes an error with the bottom level that it is about.
pub(crate) fn about_bottom_level(name: &str) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("bottom level {name:?}"))
}
