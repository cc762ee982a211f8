//! How the shaders of a raster pipeline choose among layers and viewports, and what that asks of a
//! device.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rspirv_reflect::spirv::BuiltIn;

use super::mesh_rules;
use crate::describe::Stage;
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, bail, ensure, error};
use crate::reflect::EntryPoint;
use crate::warning::warning;

/// The most viewports that a draw can have. Every device with `multiViewport` has this many.
pub(crate) const MAX_VIEWPORTS: usize = 16;

/// The layers of its attachments that a pipeline draws to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum LayerChoice {
    /// The shaders know nothing of layers, so the attachments must have only one.
    #[default]
    None,
    /// Multiview: a shader reads `ViewIndex`, and each draw is repeated for every layer.
    EveryView,
    /// Layered rendering: the last stage before rasterization writes `Layer`.
    ByPrimitive,
}

#[derive(Default)]
pub(crate) struct Layering {
    pub layers: LayerChoice,
    /// The last stage before rasterization writes `ViewportIndex`.
    pub chooses_viewport: bool,
    has_mesh_stage: bool,
    /// A pass has drawn to several layers with the pipeline.
    has_had_layers: AtomicBool,
    has_warned_of_layer: AtomicBool,
    has_warned_of_viewports: AtomicBool,
}

impl Layering {
    /// `entries` are in the order of their stages. What has no effect is added to `doubts`.
    pub(super) fn of(entries: &[&EntryPoint], doubts: &mut Vec<String>) -> Result<Self> {
        let is_before_rasterization = |entry: &&&EntryPoint| entry.stage() != Some(Stage::Fragment);
        let mut backwards = entries.iter().rev().filter(is_before_rasterization);
        let Some(last) = backwards.next() else {
            return Ok(Self::default());
        };
        for earlier in backwards {
            for built_in in [BuiltIn::Layer, BuiltIn::ViewportIndex] {
                if uses(earlier, built_in) && !uses(last, built_in) {
                    doubts.push(format!(
                        "the built-in {built_in:?} of the {} stage is ignored, because only the {} stage, the last before rasterization, can choose it",
                        earlier.stage_name(),
                        last.stage_name()
                    ));
                }
            }
        }
        let layers = match entries.iter().find(|entry| uses(entry, BuiltIn::ViewIndex)) {
            Some(reader) => {
                refuse_layer_beside_views(entries, reader)?;
                LayerChoice::EveryView
            }
            None if uses(last, BuiltIn::Layer) => LayerChoice::ByPrimitive,
            None => LayerChoice::None,
        };
        Ok(Self {
            layers,
            chooses_viewport: uses(last, BuiltIn::ViewportIndex),
            has_mesh_stage: last.stage() == Some(Stage::Mesh),
            ..Self::default()
        })
    }

    /// The pipeline's `viewportCount`. The count is not dynamic state, so that other pipelines need
    /// no command for it.
    pub(super) fn viewport_count(&self, device: &Device) -> u32 {
        if self.chooses_viewport {
            viewport_limit(device)
        } else {
            1
        }
    }

    /// The number of views with which the pipeline draws to `layers` layers, which is 0 without
    /// multiview. One layer needs no multiview, since `ViewIndex` is 0 there.
    pub fn views_for(&self, device: &Device, layers: u32) -> Result<u8> {
        ensure!(layers > 0, Invalid, "there must be at least one view");
        match self.layers {
            _ if layers == 1 => Ok(0),
            LayerChoice::None => bail!(
                Invalid,
                "its shaders neither read the view index (SV_ViewID, gl_ViewIndex) nor write the layer \
                 (SV_RenderTargetArrayIndex, gl_Layer), so an attachment is one mip of one layer; choose that with `layer`"
            ),
            LayerChoice::EveryView => {
                check_view_count(device, layers)?;
                Ok(layers as u8)
            }
            LayerChoice::ByPrimitive => {
                // VUID-VkRenderingInfo-layerCount-07817
                let limit = device.properties.limits.max_framebuffer_layers;
                ensure!(
                    layers <= limit,
                    Limit,
                    "there are {layers} layers, and maxFramebufferLayers is {limit}"
                );
                if self.has_mesh_stage {
                    mesh_rules::check_layer_count(device, layers)?;
                }
                self.has_had_layers.store(true, Relaxed);
                Ok(0)
            }
        }
    }

    /// Fails unless the pipeline, which has `stages`, can have a variant with `views` views. Such a
    /// variant may come from an earlier run or from before a reload, and so from other shaders.
    pub(super) fn check_views(
        &self,
        device: &Device,
        stages: impl Iterator<Item = Stage>,
        views: u8,
    ) -> Result<()> {
        if views == 0 {
            return Ok(());
        }
        ensure!(
            self.layers == LayerChoice::EveryView,
            Invalid,
            "it draws to {views} views, and its shaders do not read the view index"
        );
        check_view_count(device, views.into())?;
        if self.has_mesh_stage {
            mesh_rules::check_view_count(device, views.into())?;
        }
        let features = &device.setup.v11;
        for stage in stages {
            // VUID-VkGraphicsPipelineCreateInfo-renderPass-06057 and 06058
            let (enabled, feature) = match stage {
                Stage::TessellationControl | Stage::TessellationEvaluation => (
                    features.multiview_tessellation_shader,
                    "multiviewTessellationShader",
                ),
                Stage::Geometry => (
                    features.multiview_geometry_shader,
                    "multiviewGeometryShader",
                ),
                _ => continue,
            };
            DeviceSetup::require(
                enabled,
                feature,
                &format!("multiview with a {stage} shader"),
            )?;
        }
        Ok(())
    }

    /// Fails if this reloaded pipeline cannot draw to the layers that `old` has drawn to. Layered
    /// rendering has no variant that would show the mismatch.
    #[cfg(feature = "hot-reload")]
    pub(super) fn take_over(&self, old: &Self) -> Result<()> {
        if old.has_had_layers.load(Relaxed) {
            ensure!(
                self.layers == LayerChoice::ByPrimitive,
                Invalid,
                "it draws to several layers, and its shaders no longer write the layer"
            );
            self.has_had_layers.store(true, Relaxed);
        }
        Ok(())
    }

    /// Logs, once for the pipeline `name`, that `pass` has only one layer for the shaders to choose.
    #[cold]
    pub fn warn_of_one_layer(&self, name: &str, pass: &str) {
        if !self.has_warned_of_layer.swap(true, Relaxed) {
            warning!(
                "{name}: the shader chooses a layer, and pass {pass:?} draws to only one; a primitive for any layer but 0 \
                 has undefined results. Attach all the layers, without `layer`"
            );
        }
    }

    /// Logs, once for the pipeline `name`, that `pass` has viewports that the shaders do not choose.
    #[cold]
    pub fn warn_of_unused_viewports(&self, name: &str, pass: &str) {
        if !self.has_warned_of_viewports.swap(true, Relaxed) {
            warning!(
                "{name}: pass {pass:?} has several viewports or scissors, and all but the first are ignored because the \
                 shader does not write the viewport index (SV_ViewportArrayIndex, gl_ViewportIndex)"
            );
        }
    }
}

/// How many viewports a draw can have on `device`.
pub(crate) fn viewport_limit(device: &Device) -> u32 {
    if device.info.has_multi_viewport {
        (device.properties.limits.max_viewports).min(MAX_VIEWPORTS as u32)
    } else {
        1
    }
}

fn uses(entry: &EntryPoint, built_in: BuiltIn) -> bool {
    let mut all = entry.built_ins.iter();
    all.any(|each| each.built_in == built_in && each.is_used)
}

/// VUID-VkGraphicsPipelineCreateInfo-renderPass-06059. The rule covers a variable that no code uses,
/// but glslang declares every member of a mesh shader's block of built-ins.
fn refuse_layer_beside_views(entries: &[&EntryPoint], reader: &EntryPoint) -> Result<()> {
    let has_layer = |entry: &&&EntryPoint| {
        let mut all = entry.built_ins.iter();
        all.any(|each| each.built_in == BuiltIn::Layer && (each.is_used || !each.is_in_block))
    };
    let Some(other) = entries.iter().find(has_layer) else {
        return Ok(());
    };
    let error = error!(
        Shader,
        "the {} stage reads the view index, and the {} stage has the built-in Layer, which multiview excludes; \
         the view index is the layer",
        reader.stage_name(),
        other.stage_name()
    );
    let stages = [reader, other].into_iter().filter_map(EntryPoint::stage);
    Err(error.in_stages(stages.fold(Default::default(), |all, stage| all | stage.vk())))
}

fn check_view_count(device: &Device, views: u32) -> Result<()> {
    ensure!(
        !device.quirks.misplaces_views,
        Unsupported,
        "the driver {} draws multiview to the wrong layers; let the shader write the layer instead",
        device.info.driver
    );
    // VUID-VkRenderingInfo-viewMask-06128
    let limit = device.abilities.max_views;
    ensure!(
        views <= limit,
        Limit,
        "there are {views} views, and maxMultiviewViewCount is {limit}; draw to a range of `layers` at a time, or \
         let the shader write the layer"
    );
    Ok(())
}
