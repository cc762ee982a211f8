//! Motion vectors, against the projections of a point in two frames.

use pushgraph::{Format, ImageDesc};
use pushgraph_engine::glam::{Mat4, Vec2, Vec3, Vec4, vec2, vec3};
use pushgraph_engine::*;

use crate::file::*;
use crate::rig::{Rig, rig, unlit, wall};

/// The motion vectors of one view.
struct Vectors {
    texels: Vec<[f32; 4]>,
    camera: Camera,
    size: [u32; 2],
}

impl Vectors {
    /// Asserts that the pixel which shows `point` says that the point was at `previous`.
    #[track_caller]
    fn assert_came_from(&self, point: Vec3, previous: Vec3) {
        self.assert_was_seen(point, previous, self.camera);
    }

    #[track_caller]
    fn assert_was_seen(&self, point: Vec3, previous: Vec3, by: Camera) {
        let pixel = self.camera.project(point, self.size).unwrap();
        let expected = by.project(previous, self.size).unwrap() - pixel;
        let found = self.at(point) * self.size[0] as f32;
        // The point is up to a pixel from the sample, where the motion differs a little.
        assert!(
            found.abs_diff_eq(expected, 0.3),
            "{found} pixels are not {expected}"
        );
    }

    fn at(&self, point: Vec3) -> Vec2 {
        let pixel = self.camera.project(point, self.size).unwrap().as_uvec2();
        Vec2::from_slice(&self.texels[(pixel.y * self.size[0] + pixel.x) as usize])
    }
}

/// Draws one frame with a view for each camera.
fn vectors_of<const N: usize>(rig: &mut Rig, cameras: [Camera; N]) -> [Vectors; N] {
    let size = rig.size;
    let mut frame = rig.graph.frame().unwrap();
    let images = cameras.map(|camera| {
        let mut view = rig.renderer.begin(&mut frame, &rig.scene, camera, size);
        view.opaque(&mut frame);
        let image = view.motion_vectors(&mut frame);
        (camera, frame.read_back(image))
    });
    frame.submit().unwrap();
    images.map(|(camera, image)| Vectors {
        texels: image.texels().unwrap(),
        camera,
        size,
    })
}

fn vectors(rig: &mut Rig) -> Vectors {
    let [only] = vectors_of(rig, [rig.camera]);
    only
}

fn put(rig: &mut Rig, instance: Id<Instance>, place: Vec3) {
    rig.scene.instances[instance].transform = Mat4::from_translation(place);
}

#[test]
fn a_box_that_moves_with_the_camera_keeps_its_contrast() {
    let mut rig = rig();
    rig.renderer.effects.antialiasing = true;
    let is_white = |at: u32| (at % 32 / 4 + at / 32 / 4).is_multiple_of(2);
    let texels = Vec::from_iter((0..32 * 32).map(|at| [255 * u8::from(is_white(at)); 4]));
    let desc = ImageDesc::new([32, 32], Format::R8G8B8A8_SRGB).all_mips();
    let chequer = rig.gpu.texture("chequer", desc, &texels).unwrap();
    let mut material = unlit(Vec3::ONE);
    material.base_color_map = Some(Map::new(rig.scene.textures.add(chequer)));
    let cube = rig.add(&MeshData::cuboid(Vec3::ONE), material, Vec3::ZERO);
    let [still, moving] = [0.0, 4.0].map(|speed| {
        rig.renderer.reset();
        let mut contrast = 0.0;
        for tick in 0..8 {
            let place = Vec3::X * speed * tick as f32 / 60.0;
            put(&mut rig, cube, place);
            rig.camera = Camera::looking_at(place + Vec3::Z * 2.5, place);
            let picture = rig.shoot().picture;
            let middle = (20..44).flat_map(|y| (20..44).map(move |x| (x, y)));
            let levels = Vec::from_iter(middle.map(|(x, y)| f32::from(picture.pixel(x, y)[1])));
            let count = levels.len() as f32;
            let mean = levels.iter().sum::<f32>() / count;
            contrast = levels.iter().map(|level| (level - mean).abs()).sum::<f32>() / count;
        }
        contrast
    });
    assert!(still > 20.0, "the chequer does not show: {still}");
    assert!(
        moving > 0.97 * still,
        "{moving} in motion, and {still} at rest"
    );
}

#[test]
fn a_dark_bar_that_creeps_over_a_bright_wall_keeps_its_width() {
    let mut guard = rig();
    let rig = &mut *guard;
    rig.renderer.effects.antialiasing = true;
    rig.add(
        &wall(2.0),
        Material::glowing(Vec3::splat(50.0)),
        Vec3::NEG_Z,
    );
    let pixel = 1.0 / 16.0;
    let bar = wall(1.0).transformed(Mat4::from_scale(vec3(4.0 * pixel, 1.0, 1.0)));
    let bar = rig.add(&bar, unlit(Vec3::splat(0.1)), Vec3::ZERO);
    let [still, moving] = [0.0, 0.05].map(|pixels_per_tick| {
        rig.renderer.reset();
        let frames = (-7..=0).map(|tick| {
            put(
                rig,
                bar,
                Vec3::X * pixel * (0.3 + pixels_per_tick * tick as f32),
            );
            let mut frame = rig.graph.frame().unwrap();
            let mut view = rig
                .renderer
                .begin(&mut frame, &rig.scene, rig.camera, [32, 32]);
            view.draw_scene(&mut frame);
            view.antialias(&mut frame);
            let light = frame.read_back(view.light);
            frame.submit().unwrap();
            light
        });
        let texels = Vec::from_iter(frames)[7].texels().unwrap();
        // Reinhard's curve stands for what a viewer sees.
        let row = texels[16 * 32..][..32].iter();
        row.map(|[red, ..]| red / (1.0 + red)).sum::<f32>()
    });
    assert!(still < 29.0, "the bar does not show: {still}");
    assert!(
        (moving - still).abs() < 0.05,
        "{moving} in motion, and {still} at rest"
    );
}

#[test]
fn the_vectors_have_the_motion_of_the_camera_and_of_what_is_in_front() {
    let mut rig = rig();
    // Jitter must not show in the vectors.
    rig.renderer.effects.antialiasing = true;
    let mover = rig.add(&wall(1.5), unlit(Vec3::ONE), Vec3::ZERO);
    let post = vec3(0.5, 0.0, 1.0);
    rig.add(&wall(0.4), unlit(Vec3::ONE), post);
    let before = Camera::looking_at(vec3(0.3, 0.2, 5.0), Vec3::ZERO);
    rig.camera = before;
    assert!(
        vectors(&mut rig)
            .texels
            .iter()
            .all(|texel| texel[..2] == [0.0; 2])
    );
    let transform = Mat4::from_translation(vec3(0.2, -0.1, 0.0)) * Mat4::from_rotation_z(0.1);
    rig.scene.instances[mover].transform = transform;
    rig.camera = Camera::looking_at(vec3(0.0, 0.0, 4.8), Vec3::X * 0.1);
    let found = vectors(&mut rig);
    for point in [vec3(-0.5, 0.5, 0.0), vec3(0.0, -0.6, 0.0)] {
        found.assert_was_seen(transform.transform_point3(point), point, before);
    }
    found.assert_was_seen(post, post, before);
    let at_rest = vectors(&mut rig);
    assert!(
        at_rest
            .texels
            .iter()
            .all(|texel| texel[0].abs().max(texel[1].abs()) < 1e-5)
    );
}

#[test]
fn skinned_and_morphed_vertices_have_their_own_motion() -> Result<()> {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.skin();
    file.target(&[("POSITION", &[Vec3::X; 4])]);
    let (_, mut copy) = rig.spawn(&file);
    vectors(&mut rig);
    // The square's middle follows half of its top joint's lift. A weight of 0 needs no compute pass.
    let mut previous = Vec3::ZERO;
    for (weight, lift) in [(0.0, 0.2), (0.25, 0.2), (-0.125, 0.0), (0.0, 0.1)] {
        copy.set_morph_weight(0, weight)?;
        copy.override_node(2)?.translation = Some(Vec3::Y * (1.0 + lift));
        copy.advance(&mut rig.scene, 0.0);
        let middle = vec3(weight, lift / 2.0, 0.0);
        vectors(&mut rig).assert_came_from(middle, previous);
        previous = middle;
    }
    Ok(())
}

#[test]
fn what_is_new_or_was_hidden_is_still_and_what_jumps_says_from_where() {
    let mut rig = rig();
    rig.camera = Camera::looking_at(Vec3::Z * 5.0, Vec3::ZERO);
    let old = rig.add(&wall(0.5), unlit(Vec3::ONE), Vec3::X);
    vectors(&mut rig);
    // The new instance gets the removed one's place in the pool.
    let removed = rig.scene.instances.remove(old).unwrap();
    let new = rig.scene.instances.add(removed.at(Vec3::Y));
    vectors(&mut rig).assert_came_from(Vec3::Y, Vec3::Y);
    rig.scene.instances[new].is_visible = false;
    vectors(&mut rig);
    rig.scene.instances[new].is_visible = true;
    put(&mut rig, new, Vec3::NEG_Y);
    vectors(&mut rig).assert_came_from(Vec3::NEG_Y, Vec3::NEG_Y);
    for (far, expected) in [
        (Vec3::X * 1e6, vec2(2.0, 0.0)),
        (Vec3::Z * 9.0, Vec2::splat(2.0)),
    ] {
        put(&mut rig, new, far);
        vectors(&mut rig);
        put(&mut rig, new, Vec3::ZERO);
        assert!(vectors(&mut rig).at(Vec3::ZERO).abs_diff_eq(expected, 2e-3));
    }
    put(&mut rig, new, Vec3::X);
    rig.renderer.reset();
    assert_eq!(vectors(&mut rig).at(Vec3::X), Vec2::ZERO);
}

#[test]
fn a_hole_or_a_faint_surface_keeps_the_motion_of_what_is_behind() {
    let mut rig = rig();
    rig.renderer.effects.transparency = true;
    rig.add(&wall(2.0), unlit(Vec3::ONE), Vec3::NEG_Z);
    let mover = rig.add(&wall(1.0), unlit(Vec3::ONE), Vec3::ZERO);
    for (alpha, opacity, shows) in [
        (Alpha::Mask(0.5), 0.2, false),
        (Alpha::Mask(0.5), 0.8, true),
        (Alpha::Blend, 0.2, false),
        (Alpha::Blend, 0.8, true),
    ] {
        rig.material(mover).alpha = alpha;
        rig.scene.instances[mover].tint = Vec4::ONE.with_w(opacity);
        put(&mut rig, mover, Vec3::X * 0.25);
        vectors(&mut rig);
        put(&mut rig, mover, Vec3::ZERO);
        vectors(&mut rig).assert_came_from(Vec3::ZERO, Vec3::X * 0.25 * f32::from(shows));
    }
}

#[test]
fn lines_and_points_have_motion() {
    let mut rig = rig();
    for primitives in [Primitives::Lines, Primitives::Points] {
        rig.clear();
        let point = vec3(1.0, 1.0, 0.0) / 64.0;
        let ends = [point - Vec3::X * 0.5, point + Vec3::X * 0.5, point, point];
        let vertices = ends.map(|end| Vertex::new(end, Vec3::ZERO, Vec2::ZERO));
        let mut data = MeshData::new(vertices.to_vec(), Vec::new());
        data.primitives = primitives;
        let mover = rig.add(&data, unlit(Vec3::ONE), Vec3::Y * 0.5);
        vectors(&mut rig);
        put(&mut rig, mover, Vec3::ZERO);
        vectors(&mut rig).assert_came_from(point, point + Vec3::Y * 0.5);
    }
}

#[test]
fn each_view_compares_with_its_last_submitted_frame() {
    let mut guard = rig();
    let rig = &mut *guard;
    let mover = rig.add(&wall(1.0), unlit(Vec3::ONE), Vec3::X * 0.5);
    let cameras = [
        rig.camera,
        Camera::looking_at(vec3(2.0, 0.0, 4.0), Vec3::ZERO),
    ];
    vectors_of(rig, cameras);
    put(rig, mover, Vec3::Y);
    let mut dropped = rig.graph.frame().unwrap();
    let mut view = rig
        .renderer
        .begin(&mut dropped, &rig.scene, rig.camera, rig.size);
    _ = view.motion_vectors(&mut dropped);
    drop(dropped);
    put(rig, mover, Vec3::ZERO);
    for found in vectors_of(rig, cameras) {
        found.assert_came_from(Vec3::ZERO, Vec3::X * 0.5);
    }
}

#[test]
fn a_still_scene_has_no_motion_pass() {
    let mut rig = rig();
    rig.renderer.effects.antialiasing = true;
    let mover = rig.add(&wall(1.0), unlit(Vec3::ONE), Vec3::ZERO);
    rig.shoot();
    let [still, moving, stopped] = [0.0, 0.1, 0.1].map(|x| {
        put(&mut rig, mover, Vec3::X * x);
        rig.shoot();
        rig.graph.stats().passes
    });
    assert_eq!([moving, stopped], [still + 1, still]);
}

#[test]
fn a_vertex_hook_has_the_motion_of_time_and_of_its_instance() -> Result<()> {
    // `size` is also a member of `view`, and only the fragment stage uses the other names.
    const SWAY: &str = r#"
        #include "pushgraph/gbuffer.hlsli"
        #include "pushgraph/vertex.hlsli"
        float size;
        cbuffer Looks { float glow; };
        Texture2D<float4> height, depth;

        void pg_move_vertex(inout Varyings vertex, PgVertex source, float time) {
            vertex.position += float3(size * time * source.position.y, 0, height[uint2(0, 0)].r);
        }

        PgVertexOutput vs_main(PgVertex source) { return pg_vertex_stage(source); }

        GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
            Surface surface = standard_surface(input, is_front);
            surface.emissive = glow * depth[uint2(0, 0)].rgb;
            return pack_surface(surface);
        }"#;
    let mut rig = rig();
    // A map without a texture is white.
    let white = Map::new(Id::default());
    let options = MaterialShaderOptions::default()
        .with_vertex_hook(2.0)
        .with_value("size", 0.5)
        .with_value("glow", 1.0)
        .with_map("height", white)
        .with_map("depth", white);
    let shader =
        MaterialShader::with_options(&rig.gpu, pushgraph::Shader::hlsl("sway", SWAY), options)?;
    let swaying = rig.add(&wall(1.0), unlit(Vec3::ONE).with_shader(shader), Vec3::ZERO);
    let top_at = |time: f32| vec3(0.5 * time * 0.4, 0.4, 1.0);
    vectors(&mut rig);
    rig.scene.time = 1.0;
    vectors(&mut rig).assert_came_from(top_at(1.0), top_at(0.0));
    vectors(&mut rig).assert_came_from(top_at(1.0), top_at(1.0));
    rig.scene.time = 1.5;
    put(&mut rig, swaying, Vec3::Y * 0.25);
    vectors(&mut rig).assert_came_from(top_at(1.5) + Vec3::Y * 0.25, top_at(1.0));
    Ok(())
}
