//! The pixels of `game`, worked out on the CPU.

use super::game::*;
use super::passes::mix;
use super::picture::{Picture, texture_texel};

/// What one frame leaves for the next.
struct Persistent {
    exposure: [u32; 4],
    probes: Picture,
    history: Picture,
}

/// A depth attachment, in steps of 1 / `FAR`.
struct Depths {
    side: u32,
    steps: Vec<u32>,
}

pub fn expected(last_frame: u32) -> Picture {
    let scene = Scene::new();
    let mut persistent = Persistent {
        exposure: [0; 4],
        probes: Picture::zeros(PROBES_SIDE),
        history: Picture::zeros(SCREEN),
    };
    for frame in 0..last_frame {
        render(&scene, &mut persistent, frame);
    }
    render(&scene, &mut persistent, last_frame)
}

fn render(scene: &Scene, persistent: &mut Persistent, frame: u32) -> Picture {
    let view = View::new(frame, SCREEN, 0);
    let mut depths = Depths::new(SCREEN);
    let mut colors = Picture::zeros(SCREEN);
    let mut normals = Picture::zeros(SCREEN);
    for prop in &scene.opaque {
        if depths.draw(prop, 0) {
            colors.put(pixel(prop), |channel| base(prop, &view, channel));
            normals.put(pixel(prop), |channel| detail(prop, channel));
        }
    }
    let mut glass = Picture::zeros(SCREEN);
    for prop in &scene.glass {
        if depth(prop) < depths.tiled(pixel(prop)) {
            glass.put(pixel(prop), |channel| {
                base(prop, &view, channel) + 3 * detail(prop, channel)
            });
        }
    }

    let mut pyramid = vec![mix([&normals, &colors], HALF_SCREEN, frame, PYRAMID_SEED)];
    for mip in 1..PYRAMID_MIPS as usize {
        let above = &pyramid[mip - 1];
        pyramid.push(mix(
            [above; 2],
            HALF_SCREEN >> mip,
            frame,
            PYRAMID_SEED + mip,
        ));
    }
    for (channel, exposure) in persistent.exposure.iter_mut().enumerate() {
        *exposure += pyramid[pyramid.len() - 1].tiled([0, 0], channel);
    }
    persistent.probes = Picture::from_fn(PROBES_SIDE, |pixel, channel| {
        persistent.probes.tiled(pixel, channel) + colors.tiled(pixel, channel)
    });
    let coarse = &pyramid[OCCLUSION_MIP as usize];
    let occlusion = mix([coarse, &normals], HALF_SCREEN, frame, OCCLUSION_SEED);

    let shadows = shadow_maps(scene);
    let lights = lights(frame);
    let lit = Picture::from_fn(SCREEN, |pixel @ [x, y], channel| {
        let cluster = (y / 8 * 16 + x / 8) as usize;
        let shadow = shadows
            .iter()
            .map(|(weight, map)| weight * map.tiled(pixel));
        colors.tiled(pixel, channel)
            + 3 * normals.tiled(pixel, channel)
            + occlusion.tiled(pixel, channel)
            + persistent.probes.tiled(pixel, channel)
            + lights[cluster % LIGHTS].color[channel]
            + 3 * lights[cluster / 8].color[channel]
            + depths.tiled(pixel)
            + shadow.sum::<u32>()
            + view.offset[channel]
    });
    let with_glass = mix([&lit, &glass], SCREEN, frame, GLASS_SEED);
    persistent.history = mix(
        [&with_glass, &persistent.history],
        SCREEN,
        frame,
        ANTIALIAS_SEED,
    );

    let mut color = persistent.history.clone();
    for effect in &EFFECTS {
        let mut small = normals.clone();
        for step in 0..effect.small_passes {
            small = mix([&small, &color], effect.side, frame, effect.seed + step);
        }
        color = mix(
            [&color, &small],
            SCREEN,
            frame,
            effect.seed + effect.small_passes,
        );
    }
    Picture::from_fn(SCREEN, |pixel, channel| {
        color.tiled(pixel, channel) + persistent.exposure[channel]
    })
}

/// Each shadow map, with its weight in the lighting.
fn shadow_maps(scene: &Scene) -> Vec<(u32, Depths)> {
    let mut maps = Vec::new();
    for (array, layers) in SHADOW_ARRAYS.iter().zip(&scene.casters) {
        for (layer, casters) in (0..).zip(layers) {
            let mut map = Depths::new(array.side);
            for prop in casters {
                map.draw(prop, layer);
            }
            maps.push((2 * layer + 1, map));
        }
    }
    maps
}

fn column(prop: &Prop, index: usize) -> [f32; 4] {
    bytemuck::cast::<_, [[f32; 4]; 4]>(prop.transform)[index]
}

fn pixel(prop: &Prop) -> [u32; 2] {
    let [x, y, ..] = column(prop, 3);
    [x as u32, y as u32]
}

fn depth(prop: &Prop) -> u32 {
    let [_, _, z, _] = column(prop, 3);
    (z * FAR as f32) as u32
}

fn base(prop: &Prop, view: &View, channel: usize) -> u32 {
    let [albedo, _] = textures(prop.material);
    u32::from(texture_texel(albedo)[channel])
        + vertices(prop.mesh)[0].tint[channel] as u32
        + column(prop, 2)[channel] as u32
        + view.offset[channel]
        + prop.pipeline as u32
}

fn detail(prop: &Prop, channel: usize) -> u32 {
    let [_, bumps] = textures(prop.material);
    u32::from(texture_texel(bumps)[channel]) + factors(prop.material).factors[3][channel]
}

impl Depths {
    fn new(side: u32) -> Self {
        Self {
            side,
            steps: vec![FAR; (side * side) as usize],
        }
    }

    fn tiled(&self, [x, y]: [u32; 2]) -> u32 {
        self.steps[(y % self.side * self.side + x % self.side) as usize]
    }

    /// Draws `prop` `shift` pixels to the right, and returns whether it passed the depth test.
    fn draw(&mut self, prop: &Prop, shift: u32) -> bool {
        let [x, y] = pixel(prop);
        let stored = &mut self.steps[(y * self.side + x + shift) as usize];
        let passes = depth(prop) < *stored;
        *stored = depth(prop).min(*stored);
        passes
    }
}
