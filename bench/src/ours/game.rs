//! `game` on pushgraph, written as a renderer would be.

use anyhow::Result;
use pushgraph::*;

use super::assets::{self, FORMAT, shader};
use crate::shaders::{self, Hlsl};
use crate::workload::game::{self, *};
use crate::workload::passes::{self, PIPELINES};
use crate::workload::picture::texture_texel;

const DEPTH_FORMAT: Format = Format::D32_SFLOAT;
/// The size of a cluster, and of the exposure.
const UINT4_BYTES: u64 = 16;

struct Material {
    factors: Factors,
    albedo: Texture,
    bumps: Texture,
}

struct Pipelines {
    shadow: RasterPipeline,
    opaque: Vec<RasterPipeline>,
    glass: Vec<RasterPipeline>,
    compute_filters: Vec<ComputePipeline>,
    fullscreen_filters: Vec<RasterPipeline>,
    clusters: ComputePipeline,
    exposure: ComputePipeline,
    probes: ComputePipeline,
    lighting: ComputePipeline,
    tone_map: RasterPipeline,
}

#[derive(Clone, Copy)]
struct GBuffer {
    colors: Image,
    normals: Image,
    depth: Image,
}

pub struct OurGame {
    scene: Scene,
    pipelines: Pipelines,
    meshes: Vec<Geometry>,
    materials: Vec<Material>,
    material_buffer: BufferAsset,
    exposure: PersistentBuffer,
    probes: PersistentImage,
    history: History,
}

impl Pipelines {
    fn new(gpu: &Gpu) -> Result<Self> {
        let compute =
            |hlsl: Hlsl| -> Result<_> { Ok(gpu.compute_pipeline(shader(hlsl.entry("main")?))?) };
        let meshes = |entry| -> Result<_> {
            Ok(RasterDesc::vertex(shader(shaders::MESHES.entry(entry)?)).vertex_buffer::<Vertex>())
        };
        let shaded = |entry, kind| -> Result<_> {
            Ok(meshes("vs_main")?.fragment(shader(shaders::MESHES.variant(entry, kind)?)))
        };
        Ok(Self {
            shadow: gpu.raster_pipeline(meshes("vs_shadow")?.depth(Compare::Less))?,
            opaque: (0..OPAQUE_PIPELINES)
                .map(|kind| {
                    Ok(gpu.raster_pipeline(shaded("ps_opaque", kind)?.depth(Compare::Less))?)
                })
                .collect::<Result<_>>()?,
            glass: (0..GLASS_PIPELINES)
                .map(|kind| {
                    Ok(gpu.raster_pipeline(
                        shaded("ps_glass", kind)?.depth_read_only(Compare::Less),
                    )?)
                })
                .collect::<Result<_>>()?,
            compute_filters: assets::compute_filters(gpu, shaders::FILTER)?,
            fullscreen_filters: assets::fullscreen_filters(gpu)?,
            clusters: compute(shaders::CLUSTERS)?,
            exposure: compute(shaders::EXPOSURE)?,
            probes: compute(shaders::PROBES)?,
            lighting: compute(shaders::LIGHTING)?,
            tone_map: assets::raster_pipeline(gpu, shaders::TONE_MAP, 0)?,
        })
    }
}

impl OurGame {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let material = |index| {
            let [albedo, bumps] = game::textures(index)
                .map(|texture| assets::texture(gpu, 1, &texture_texel(texture)));
            Ok(Material {
                factors: game::factors(index),
                albedo: albedo?,
                bumps: bumps?,
            })
        };
        Ok(Self {
            scene: Scene::new(),
            pipelines: Pipelines::new(gpu)?,
            meshes: (0..MESHES)
                .map(|mesh| gpu.geometry("mesh", &game::vertices(mesh), &INDICES))
                .collect::<Result<_, _>>()?,
            materials: (0..MATERIALS).map(material).collect::<Result<_>>()?,
            material_buffer: gpu.buffer("materials", &game::material_bytes())?,
            exposure: gpu.persistent_buffer("exposure", UINT4_BYTES)?,
            probes: gpu.persistent_image("probes", ImageDesc::new([PROBES_SIDE; 2], FORMAT))?,
            history: History::new("antialiased"),
        })
    }

    pub fn declare<'a>(&'a self, frame: &mut Frame<'a>, number: u32) -> Image {
        let pipelines = &self.pipelines;
        let view = View::new(number, SCREEN, 0);
        let [cascades, spots] = [0, 1].map(|array| self.shadows(frame, number, array));
        let gbuffer = self.gbuffer(frame, &view);

        let clusters = frame.buffer("clusters", u64::from(CLUSTERS) * UINT4_BYTES);
        frame
            .compute("clusters", &pipelines.clusters)
            .elements("lights", &game::lights(number))
            .bind("clusters", clusters)
            .dispatch_over(CLUSTERS);

        let pyramid = frame.image_with(
            "pyramid",
            ImageDesc::new([HALF_SCREEN; 2], FORMAT).all_mips(),
        );
        for mip in 0..pyramid.mip_count() {
            let inputs = match mip.checked_sub(1) {
                Some(above) => [pyramid.mip(above); 2],
                None => [gbuffer.normals, gbuffer.colors],
            };
            self.compute_filter(
                frame,
                "pyramid",
                inputs,
                pyramid.mip(mip),
                number,
                PYRAMID_SEED + mip as usize,
            );
        }
        frame
            .compute("exposure", &pipelines.exposure)
            .bind("average", pyramid.mip(PYRAMID_MIPS - 1))
            .bind("exposure", &self.exposure)
            .dispatch([1; 3]);
        frame
            .compute("probes", &pipelines.probes)
            .bind("source", gbuffer.colors)
            .bind("probes", &self.probes)
            .dispatch_over(&self.probes);
        let occlusion = frame.image("occlusion", [HALF_SCREEN; 2], FORMAT);
        let inputs = [pyramid.mip(OCCLUSION_MIP), gbuffer.normals];
        self.compute_filter(
            frame,
            "occlusion",
            inputs,
            occlusion,
            number,
            OCCLUSION_SEED,
        );

        let lit = frame.image("lit", [SCREEN; 2], FORMAT);
        frame
            .compute("lighting", &pipelines.lighting)
            .uniform("view", &view)
            .bind("colors", gbuffer.colors)
            .bind("normals", gbuffer.normals)
            .bind("depth", gbuffer.depth)
            .bind("cascades", cascades)
            .bind("spots", spots)
            .bind("occlusion", occlusion)
            .bind("probes", &self.probes)
            .bind("clusters", clusters)
            .bind("target", lit)
            .dispatch_over(lit);

        let glass = self.glass(frame, &view, gbuffer.depth);
        let with_glass = frame.image("with glass", [SCREEN; 2], FORMAT);
        self.fullscreen_filter(
            frame,
            "add glass",
            [lit, glass],
            with_glass,
            number,
            GLASS_SEED,
        );
        let history = frame.history_image(&self.history, ImageDesc::new([SCREEN; 2], FORMAT));
        frame
            .compute(
                "antialias",
                &pipelines.compute_filters[ANTIALIAS_SEED % PIPELINES],
            )
            .bind("near", with_glass)
            .bind("far", history.previous)
            .bind("target", history.current)
            .overwrites(history.current)
            .set("offset", passes::offset(number, ANTIALIAS_SEED))
            .dispatch_over(history.current);

        let mut color = history.current;
        for effect in &EFFECTS {
            color = self.effect(frame, effect, color, gbuffer.normals, number);
        }
        let screen = frame.image("screen", [SCREEN; 2], FORMAT);
        frame
            .raster("tone map", &pipelines.tone_map)
            .color(screen.overwritten())
            .bind("source", color)
            .bind("exposure", &self.exposure)
            .keep()
            .draw(0..3, 0..1);
        screen
    }

    fn shadows<'a>(&'a self, frame: &mut Frame<'a>, number: u32, index: usize) -> Image {
        let array = &SHADOW_ARRAYS[index];
        let desc = ImageDesc::new([array.side; 2], DEPTH_FORMAT).array(array.layers);
        let maps = frame.image_with(array.name, desc);
        for (layer, casters) in (0..).zip(&self.scene.casters[index]) {
            frame
                .raster(array.name, &self.pipelines.shadow)
                .depth(maps.layer(layer).cleared(1.0))
                .uniform("view", &View::new(number, array.side, layer))
                .draw_each(casters, |cmd, prop| {
                    cmd.constants(&prop.transform);
                    cmd.draw_geometry(&self.meshes[prop.mesh]);
                });
        }
        maps
    }

    fn gbuffer<'a>(&'a self, frame: &mut Frame<'a>, view: &View) -> GBuffer {
        let gbuffer = GBuffer {
            colors: frame.image("colors", [SCREEN; 2], FORMAT),
            normals: frame.image("normals", [SCREEN; 2], FORMAT),
            depth: frame.image("depth", [SCREEN; 2], DEPTH_FORMAT),
        };
        frame
            .raster_with("G-buffer", &self.pipelines.opaque)
            .color(gbuffer.colors.cleared(0.0))
            .color(gbuffer.normals.cleared(0.0))
            .depth(gbuffer.depth.cleared(1.0))
            .uniform("view", view)
            .bind("nearest", SamplerDesc::NEAREST)
            .draw_each(&self.scene.opaque, |cmd, prop| {
                let material = &self.materials[prop.material];
                let start = (prop.material * MATERIAL_STRIDE) as u64;
                cmd.pipeline(&self.pipelines.opaque[prop.pipeline]);
                cmd.bind(
                    "material",
                    self.material_buffer
                        .slice(start..start + size_of::<Factors>() as u64),
                );
                cmd.bind("albedo", &material.albedo);
                cmd.bind("bumps", &material.bumps);
                cmd.constants(&prop.transform);
                cmd.draw_geometry(&self.meshes[prop.mesh]);
            });
        gbuffer
    }

    fn glass<'a>(&'a self, frame: &mut Frame<'a>, view: &View, depth: Image) -> Image {
        let glass = frame.image("glass", [SCREEN; 2], FORMAT);
        frame
            .raster_with("glass", &self.pipelines.glass)
            .color(glass.cleared(0.0))
            .depth(depth)
            .uniform("view", view)
            .bind("nearest", SamplerDesc::NEAREST)
            .draw_each(&self.scene.glass, |cmd, prop| {
                let material = &self.materials[prop.material];
                cmd.pipeline(&self.pipelines.glass[prop.pipeline]);
                cmd.uniform("material", &material.factors);
                cmd.bind("albedo", &material.albedo);
                cmd.bind("bumps", &material.bumps);
                cmd.set("transform", prop.transform);
                cmd.draw_geometry(&self.meshes[prop.mesh]);
            });
        glass
    }

    fn effect(
        &self,
        frame: &mut Frame<'_>,
        effect: &Effect,
        color: Image,
        normals: Image,
        number: u32,
    ) -> Image {
        let mut filter = |inputs, side, step| {
            let target = frame.image(effect.name, [side; 2], FORMAT);
            let seed = effect.seed + step;
            match effect.kind {
                FilterKind::Compute => {
                    self.compute_filter(frame, effect.name, inputs, target, number, seed)
                }
                FilterKind::Fullscreen => {
                    self.fullscreen_filter(frame, effect.name, inputs, target, number, seed)
                }
            }
            target
        };
        let mut small = normals;
        for step in 0..effect.small_passes {
            small = filter([small, color], effect.side, step);
        }
        filter([color, small], SCREEN, effect.small_passes)
    }

    fn compute_filter(
        &self,
        frame: &mut Frame<'_>,
        name: &str,
        [near, far]: [Image; 2],
        target: Image,
        number: u32,
        seed: usize,
    ) {
        frame
            .compute(name, &self.pipelines.compute_filters[seed % PIPELINES])
            .bind("near", near)
            .bind("far", far)
            .bind("target", target)
            .set("offset", passes::offset(number, seed))
            .dispatch_over(target);
    }

    fn fullscreen_filter(
        &self,
        frame: &mut Frame<'_>,
        name: &str,
        [near, far]: [Image; 2],
        target: Image,
        number: u32,
        seed: usize,
    ) {
        frame
            .raster(name, &self.pipelines.fullscreen_filters[seed % PIPELINES])
            .color(target.overwritten())
            .bind("near", near)
            .bind("far", far)
            .bind("nearest", SamplerDesc::NEAREST)
            .set("offset", passes::offset(number, seed))
            .draw(0..3, 0..1);
    }
}
