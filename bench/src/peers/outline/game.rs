//! The outline of `game`.

use super::parts::BindingKind::{
    ReadBuffer, Sampled, SampledArray, Sampler, StorageImage, Uniform, WrittenBuffer,
};
use super::parts::*;
use crate::shaders;
use crate::workload::game::{self, *};
use crate::workload::passes::{GROUP_SIDE, PIPELINES};
use crate::workload::picture::texture_texel;

/// The size of a workgroup in `clusters.hlsl`.
const CLUSTERS_PER_GROUP: u32 = 64;

/// The first pipeline of each family.
struct Families {
    shadow: usize,
    opaque: usize,
    glass: usize,
    compute_filters: usize,
    fullscreen_filters: usize,
    clusters: usize,
    exposure: usize,
    probes: usize,
    lighting: usize,
    tone_map: usize,
}

struct Images {
    shadow_arrays: [usize; 2],
    colors: usize,
    normals: usize,
    depth: usize,
    glass: usize,
    with_glass: usize,
    pyramid: usize,
    occlusion: usize,
    probes: usize,
    lit: usize,
    history: [usize; 2],
    /// For each effect, the image of each pass.
    effects: Vec<Vec<usize>>,
}

struct GameOutliner<'a> {
    outline: Outline,
    scene: &'a Scene,
    families: &'a Families,
    images: &'a Images,
    meshes: Vec<u32>,
    materials: Vec<[Resource; 3]>,
    clusters: Resource,
    exposure: Resource,
}

pub fn outline() -> Outline {
    let mut outline = Outline::default();
    let indices = INDICES.map(|index| index as u16);
    let meshes = Vec::from_iter((0..MESHES).map(|mesh| {
        let vertices = game::vertices(mesh);
        outline
            .asset(&[bytemuck::bytes_of(&vertices), bytemuck::bytes_of(&indices)].concat())
            .start as u32
    }));
    let materials = Vec::from_iter((0..MATERIALS).map(|material| {
        let [albedo, bumps] =
            game::textures(material).map(|texture| outline.texture(1, &texture_texel(texture)));
        [
            Resource::Asset(outline.asset(bytemuck::bytes_of(&game::factors(material)))),
            albedo,
            bumps,
        ]
    }));
    outline.output = outline.image(SCREEN, ImageKind::Color);
    let mut outliner = GameOutliner {
        scene: &Scene::new(),
        families: &Families::new(&mut outline),
        images: &Images::new(&mut outline),
        clusters: outline.buffer(size_of::<[[u32; 4]; CLUSTERS as usize]>()),
        exposure: outline.buffer(size_of::<[u32; 4]>()),
        meshes,
        materials,
        outline,
    };
    let [first, second] = outliner.images.history;
    outliner.frame(first, second);
    outliner.frame(second, first);
    outliner.outline
}

impl Families {
    fn new(outline: &mut Outline) -> Self {
        let mut compute = |hlsl, count, bindings: &[BindingKind]| {
            let layout = LayoutOutline {
                bindings: bindings.to_vec(),
                constant_bytes: 0,
                readers: Readers::Compute,
            };
            outline.family(layout, hlsl, count, None)
        };
        let compute_filters = compute(
            shaders::FILTER,
            PIPELINES,
            &[Sampled, Sampled, StorageImage, Uniform],
        );
        let clusters = compute(shaders::CLUSTERS, 1, &[ReadBuffer, WrittenBuffer]);
        let exposure = compute(shaders::EXPOSURE, 1, &[Sampled, WrittenBuffer]);
        let probes = compute(shaders::PROBES, 1, &[Sampled, StorageImage]);
        let lighting = compute(
            shaders::LIGHTING,
            1,
            &[
                Uniform,
                Sampled,
                Sampled,
                Sampled,
                SampledArray,
                SampledArray,
                Sampled,
                Sampled,
                ReadBuffer,
                StorageImage,
            ],
        );
        let mut meshes = |count, bindings: &[BindingKind], raster| {
            let layout = LayoutOutline {
                bindings: bindings.to_vec(),
                constant_bytes: size_of::<[f32; 16]>() as u32,
                readers: Readers::VertexAndFragment,
            };
            outline.family(layout, shaders::MESHES, count, Some(raster))
        };
        let shaded = [Uniform, Sampler, Uniform, Sampled, Sampled];
        let opaque = RasterOutline {
            vertex: "vs_main",
            fragment: Some("ps_opaque"),
            attributes: 2,
            colors: 2,
            depth: Some(DepthUse::ClearedAndWritten),
        };
        let glass = RasterOutline {
            fragment: Some("ps_glass"),
            colors: 1,
            depth: Some(DepthUse::Tested),
            ..opaque
        };
        let shadow = RasterOutline {
            vertex: "vs_shadow",
            fragment: None,
            attributes: 1,
            colors: 0,
            ..opaque
        };
        let tone_map = LayoutOutline {
            bindings: vec![Sampled, ReadBuffer],
            constant_bytes: 0,
            readers: Readers::Fragment,
        };
        Self {
            shadow: meshes(1, &[Uniform], shadow),
            opaque: meshes(OPAQUE_PIPELINES, &shaded, opaque),
            glass: meshes(GLASS_PIPELINES, &shaded, glass),
            compute_filters,
            fullscreen_filters: outline.fullscreen_filters(),
            clusters,
            exposure,
            probes,
            lighting,
            tone_map: outline.family(tone_map, shaders::TONE_MAP, 1, Some(RasterOutline::PLAIN)),
        }
    }
}

impl Images {
    fn new(outline: &mut Outline) -> Self {
        let shadow_arrays = SHADOW_ARRAYS.each_ref().map(|array| {
            let maps = outline.image(array.side, ImageKind::Depth);
            outline.images[maps].layers = array.layers;
            maps
        });
        let pyramid = outline.image(HALF_SCREEN, ImageKind::Storage);
        outline.images[pyramid].mips = PYRAMID_MIPS;
        let effects = Vec::from_iter(EFFECTS.iter().map(|effect| {
            let sides = std::iter::repeat_n(effect.side, effect.small_passes).chain([SCREEN]);
            Vec::from_iter(sides.map(|side| match effect.kind {
                FilterKind::Compute => outline.image(side, ImageKind::Storage),
                FilterKind::Fullscreen => outline.image(side, ImageKind::Color),
            }))
        }));
        Self {
            shadow_arrays,
            colors: outline.image(SCREEN, ImageKind::Color),
            normals: outline.image(SCREEN, ImageKind::Color),
            depth: outline.image(SCREEN, ImageKind::Depth),
            glass: outline.image(SCREEN, ImageKind::Color),
            with_glass: outline.image(SCREEN, ImageKind::Color),
            pyramid,
            occlusion: outline.image(HALF_SCREEN, ImageKind::Storage),
            probes: outline.image(PROBES_SIDE, ImageKind::Storage),
            lit: outline.image(SCREEN, ImageKind::Storage),
            history: std::array::from_fn(|_| outline.image(SCREEN, ImageKind::Storage)),
            effects,
        }
    }
}

impl GameOutliner<'_> {
    fn frame(&mut self, previous: usize, current: usize) {
        let families = self.families;
        let images = self.images;
        let whole = Resource::image;
        let pyramid = |mip| Resource::Image {
            image: images.pyramid,
            mip,
        };
        self.outline.begin_frame();
        let view = Resource::Upload(self.outline.upload(Upload::View {
            side: SCREEN,
            shift: 0,
        }));
        self.shadows();
        self.gbuffer(&view);
        self.glass(&view);

        let lights = Resource::Upload(self.outline.upload(Upload::Lights));
        self.dispatch(
            families.clusters,
            vec![lights, self.clusters.clone()],
            [CLUSTERS / CLUSTERS_PER_GROUP, 1],
        );
        self.dispatch(
            families.probes,
            vec![whole(images.colors), whole(images.probes)],
            [PROBES_SIDE / GROUP_SIDE; 2],
        );
        for mip in 0..PYRAMID_MIPS {
            let inputs = match mip.checked_sub(1) {
                Some(above) => [above; 2].map(pyramid),
                None => [images.normals, images.colors].map(whole),
            };
            self.compute_filter(
                inputs,
                pyramid(mip),
                HALF_SCREEN >> mip,
                PYRAMID_SEED + mip as usize,
            );
        }
        self.dispatch(
            families.exposure,
            vec![pyramid(PYRAMID_MIPS - 1), self.exposure.clone()],
            [1; 2],
        );
        self.filter(
            [pyramid(OCCLUSION_MIP), whole(images.normals)],
            images.occlusion,
            OCCLUSION_SEED,
        );
        let [cascades, spots] = images.shadow_arrays;
        let mut lighting = vec![view];
        lighting.extend(
            [
                images.colors,
                images.normals,
                images.depth,
                cascades,
                spots,
                images.occlusion,
                images.probes,
            ]
            .map(whole),
        );
        lighting.extend([self.clusters.clone(), whole(images.lit)]);
        self.dispatch(families.lighting, lighting, [SCREEN / GROUP_SIDE; 2]);
        self.filter(
            [images.lit, images.glass].map(whole),
            images.with_glass,
            GLASS_SEED,
        );
        self.filter(
            [images.with_glass, previous].map(whole),
            current,
            ANTIALIAS_SEED,
        );

        let mut color = current;
        for (effect, targets) in EFFECTS.iter().zip(&images.effects) {
            let mut small = images.normals;
            for (step, &target) in targets[..effect.small_passes].iter().enumerate() {
                self.filter([small, color].map(whole), target, effect.seed + step);
                small = target;
            }
            let target = targets[effect.small_passes];
            self.filter(
                [color, small].map(whole),
                target,
                effect.seed + effect.small_passes,
            );
            color = target;
        }
        let set = self
            .outline
            .set(families.tone_map, vec![whole(color), self.exposure.clone()]);
        let tone_map = RenderOutline::fullscreen(
            self.outline.output,
            SCREEN,
            families.tone_map,
            set,
            Constants::Nothing,
        );
        self.outline.pass(PassOutline::Render(tone_map));
    }

    fn shadows(&mut self) {
        let pipeline = self.families.shadow;
        for (&maps, layers) in self.images.shadow_arrays.iter().zip(&self.scene.casters) {
            let side = self.outline.images[maps].side;
            for (layer, casters) in (0..).zip(layers) {
                let view = self.outline.upload(Upload::View { side, shift: layer });
                let set = self.outline.set(pipeline, vec![Resource::Upload(view)]);
                let draws = casters
                    .iter()
                    .map(|prop| self.draw(prop, pipeline, set))
                    .collect();
                self.render(
                    Vec::new(),
                    (maps, layer, DepthUse::ClearedAndWritten),
                    draws,
                );
            }
        }
    }

    fn gbuffer(&mut self, view: &Resource) {
        let family = self.families.opaque;
        let images = self.images;
        let sets = Vec::from_iter(self.materials.iter().map(|material| {
            self.outline.set(
                family,
                [&[view.clone(), Resource::Sampler][..], material].concat(),
            )
        }));
        let props = self.scene.opaque.iter();
        let draws = props
            .map(|prop| self.draw(prop, family + prop.pipeline, sets[prop.material]))
            .collect();
        self.render(
            vec![images.colors, images.normals],
            (images.depth, 0, DepthUse::ClearedAndWritten),
            draws,
        );
    }

    fn glass(&mut self, view: &Resource) {
        let family = self.families.glass;
        let draws = Vec::from_iter(self.scene.glass.iter().map(|prop| {
            let factors = bytemuck::bytes_of(&game::factors(prop.material)).to_vec();
            let factors = Resource::Upload(self.outline.upload(Upload::Bytes(factors)));
            let [_, albedo, bumps] = self.materials[prop.material].clone();
            let set = self.outline.set(
                family,
                vec![view.clone(), Resource::Sampler, factors, albedo, bumps],
            );
            self.draw(prop, family + prop.pipeline, set)
        }));
        self.render(
            vec![self.images.glass],
            (self.images.depth, 0, DepthUse::Tested),
            draws,
        );
    }

    fn draw(&self, prop: &Prop, pipeline: usize, set: usize) -> DrawOutline {
        DrawOutline {
            constants: Constants::Transform(prop.transform),
            pipeline: pipeline as u32,
            set: set as u32,
            mesh: Some(self.meshes[prop.mesh]),
        }
    }

    fn render(
        &mut self,
        colors: Vec<usize>,
        depth: (usize, u32, DepthUse),
        draws: Vec<DrawOutline>,
    ) {
        self.outline.pass(PassOutline::Render(RenderOutline {
            side: self.outline.images[depth.0].side,
            colors,
            clears_colors: true,
            depth: Some(depth),
            lists: vec![draws],
            is_unchanged: false,
        }));
    }

    /// A compute pass or a full-screen pass, whichever `target` was made for.
    fn filter(&mut self, inputs: [Resource; 2], target: usize, seed: usize) {
        let image = &self.outline.images[target];
        if image.kind == ImageKind::Storage {
            self.compute_filter(inputs, Resource::image(target), image.side, seed);
        } else {
            self.outline
                .fullscreen_filter(self.families.fullscreen_filters, inputs, target, seed);
        }
    }

    fn compute_filter(
        &mut self,
        [near, far]: [Resource; 2],
        target: Resource,
        side: u32,
        seed: usize,
    ) {
        let offset = Resource::Upload(self.outline.upload(Upload::Offset { seed }));
        let pipeline = self.families.compute_filters + seed % PIPELINES;
        self.dispatch(
            pipeline,
            vec![near, far, target, offset],
            [side.div_ceil(GROUP_SIDE); 2],
        );
    }

    fn dispatch(&mut self, pipeline: usize, resources: Vec<Resource>, groups: [u32; 2]) {
        let set = self.outline.set(pipeline, resources);
        self.outline.pass(PassOutline::Dispatch {
            pipeline,
            set,
            groups,
        });
    }
}
