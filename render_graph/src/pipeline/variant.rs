//! Finds or creates the `VkPipeline` of a compiled pipeline for a set of attachment formats.
#![forbid(unsafe_code)]

use std::time::Instant;

use ash::vk;

use super::{AttachmentFormats, CompiledPipeline, MAX_COLORS, PassRates};
use crate::describe::Format;
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::stall::{self, CompilerWork};

impl CompiledPipeline {
    /// The pipeline for `targets`. Only the first call for these formats takes a lock.
    #[inline]
    pub fn variant(&self, targets: &AttachmentFormats) -> Result<vk::Pipeline> {
        match self.variants.find_in_use(targets) {
            Some(pipeline) => Ok(pipeline),
            None => self.first_use_of_variant(targets),
        }
    }

    /// The number of views of the variant that draws to `layers` layers.
    pub fn views_for(&self, device: &Device, layers: u32) -> Result<u8> {
        let Some(raster) = &self.raster else {
            return Ok(0);
        };
        let views = raster.layering.views_for(device, layers);
        views.map_err(|error| error.about(&self.name))
    }

    /// [`variant`](Self::variant), for formats as a user gives them.
    pub(super) fn prepare(
        &self,
        colors: &[Format],
        depth: Option<Format>,
        samples: u32,
        layers: u32,
    ) -> Result<()> {
        ensure!(
            colors.len() <= MAX_COLORS,
            Limit,
            "{}: the limit is {MAX_COLORS} colour attachments",
            self.name
        );
        let targets = AttachmentFormats {
            colors: std::array::from_fn(|index| colors.get(index).copied()),
            depth,
            samples: samples.min(u8::MAX.into()) as u8,
            views: self.views_for(&self.layout.raw.device, layers)?,
            rates: PassRates::None,
            mapping: None,
        };
        let device = &self.layout.raw.device;
        let targets = match &self.raster {
            Some(raster) => (raster.scope.with_stand_in_inputs(device, targets))
                .map_err(|error| error.about(&self.name))?,
            None => targets,
        };
        self.variant(&targets).map(drop)
    }

    /// Whether this build of the shaders can have a variant for `targets`, which an earlier build had.
    #[cfg(feature = "hot-reload")]
    pub(super) fn can_be_mapped_to(&self, targets: &AttachmentFormats) -> bool {
        (self.raster.as_ref()).is_none_or(|raster| raster.scope.fits(targets))
    }

    /// The variants that earlier runs used, and that this run has not asked for yet.
    pub(super) fn expected_variants(&self) -> impl Iterator<Item = AttachmentFormats> {
        let history = self.history.iter();
        history
            .flat_map(|(history, key)| history.expected(*key))
            .filter(|targets| self.variants.find_in_use(targets).is_none())
    }

    /// Creates a variant that nobody has asked for yet. A failure is no error, since the shader or
    /// the device may have changed since the variant was used. A frame that does need the variant
    /// tries again, and gets the error.
    pub(super) fn anticipate_variant(&self, targets: &AttachmentFormats) {
        if let Err(error) = self.find_or_create_variant(targets) {
            log::debug!("a variant of an earlier run is not built: {error}");
        }
    }

    #[cold]
    fn first_use_of_variant(&self, targets: &AttachmentFormats) -> Result<vk::Pipeline> {
        let pipeline = self.find_or_create_variant(targets)?;
        // The file has no place for a pass's shading rates.
        if let Some((history, key)) = &self.history
            && targets.rates == PassRates::None
        {
            history.note_used(*key, targets);
        }
        self.variants.entry(targets).mark_in_use(pipeline);
        Ok(pipeline)
    }

    fn find_or_create_variant(&self, targets: &AttachmentFormats) -> Result<vk::Pipeline> {
        let Some(raster) = &self.raster else {
            return Ok(self.pipeline);
        };
        self.variants.entry(targets).get_or_create(|| {
            profiling::scope!("create raster variant");
            let start = Instant::now();
            let pipeline = raster
                .create(&self.layout, targets)
                .map_err(|error| error.about(&self.name))?;
            pipeline.device.name(*pipeline, &self.debug_name);
            stall::note_compilation(start, || {
                (self.name.clone(), self.address(), variant_work(targets))
            });
            Ok(pipeline)
        })
    }
}

/// Describes the creation of the variant for `targets`, for a lint.
fn variant_work(targets: &AttachmentFormats) -> CompilerWork {
    if targets.mapping.is_some() || targets.rates != PassRates::None {
        return CompilerWork::UnforeseeableVariant;
    }
    let path = |format: &Format| format!("Format::{format:?}");
    let colors = Vec::from_iter(targets.colors.iter().flatten().map(path)).join(", ");
    let depth = (targets.depth.as_ref()).map_or("None".to_owned(), |format| {
        format!("Some({})", path(format))
    });
    let arguments = format!("&[{colors}], {depth}, {}", targets.samples);
    CompilerWork::Variant(match targets.views {
        0 | 1 => format!("prepare_for({arguments})"),
        views => format!("prepare_views_for({arguments}, {views})"),
    })
}
