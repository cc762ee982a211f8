//! Morph targets and more than four joints, against the sums of the glTF specification.

use pushgraph::{Format, Shader};
use pushgraph_engine::glam::{Mat4, Quat, Vec3, vec3};
use pushgraph_engine::*;
use serde_json::json;

use crate::file::*;
use crate::logged::assert_warns;
use crate::rig::{Rig, Shot, assert_error_contains, assert_near, rig, wall};

/// The side of a pixel with the rig's camera.
const PIXEL: f32 = 1.0 / 32.0;
/// A target that moves the square's right edge one unit to the right.
const WIDER: [Vec3; 4] = [Vec3::ZERO, Vec3::X, Vec3::X, Vec3::ZERO];

fn morphing(targets: &[[Vec3; 4]]) -> GltfFile {
    let mut file = GltfFile::square();
    for positions in targets {
        file.target(&[("POSITION", positions)]);
    }
    file
}

/// The left and right end of what is drawn at the height `y`.
#[track_caller]
fn extent(shot: &Shot, y: f32) -> [f32; 2] {
    let centers = (0..64).map(|column| (column as f32 + 0.5) * PIXEL - 1.0);
    let covered = Vec::from_iter(centers.filter(|&x| shot.at(x, y) != Vec3::ZERO));
    [
        covered[0] - PIXEL / 2.0,
        covered[covered.len() - 1] + PIXEL / 2.0,
    ]
}

fn updated(rig: &mut Rig, copy: &mut Spawned) -> Shot {
    copy.advance(&mut rig.scene, 0.0);
    rig.shoot()
}

#[test]
fn the_default_morph_weights_of_a_gltf_mesh_move_its_vertices() {
    let mut rig = rig();
    rig.renderer.effects.culling = true;
    let mut file = morphing(&[[Vec3::X * 12.0; 4]]);
    // At rest, the square would be culled.
    file.json["nodes"][0]["translation"] = json!([-6, 0, 0]);
    file.json["meshes"][0]["weights"] = json!([0.5]);
    let shot = assert_warns(&[], || rig.show(&file));
    assert_eq!(extent(&shot, 0.0), [-0.5, 0.5]);
    assert_near(rig.scene.bounds().max, vec3(0.5, 0.5, 0.0), 1e-6);
    file.json["nodes"][0]["weights"] = json!([0.53125]);
    assert_eq!(extent(&rig.show(&file), 0.0), [-0.125, 0.875]);
}

#[test]
fn the_bounds_contain_the_vertices_for_any_weights_and_ignore_what_moves_inwards() {
    let mut rig = rig();
    let mut random = fastrand::Rng::with_seed(3);
    let mut number = move || random.f32() * 2.0 - 1.0;
    let mut targets =
        [[Vec3::ZERO; 4]; 3].map(|target| target.map(|_| vec3(number(), number(), 0.0)));
    targets[0] = WIDER.map(|delta| -delta);
    let (_, copy) = rig.spawn(&morphing(&targets));
    let mut bounds_at = |weights: [f32; 3]| {
        rig.scene.instances[copy.instances()[0]].morph_weights = weights.to_vec();
        rig.scene.bounds()
    };
    assert_eq!(bounds_at([0.5, 0.0, 0.0]).min.x, -0.5);
    for round in 0..200 {
        let weights = [0; 3].map(|_| {
            if round % 2 == 0 {
                number() * 2.0
            } else {
                number().abs() / 2.0
            }
        });
        let bounds = bounds_at(weights);
        for (corner, &at_rest) in CORNERS.iter().enumerate() {
            let shift: Vec3 = (0..3).map(|at| targets[at][corner] * weights[at]).sum();
            let vertex = Vec3::from(at_rest) + shift;
            assert_near(vertex.max(bounds.min).min(bounds.max), vertex, 1e-5);
        }
    }
}

#[test]
fn weights_are_held_mixed_or_splined_and_clips_of_them_blend() -> Result<()> {
    let mut rig = rig();
    // Five targets do not fit one vector. Only the last two move anything.
    let still = [Vec3::ZERO; 4];
    let mut file = morphing(&[still, still, still, WIDER, [Vec3::X; 4]]);
    let key = |wider: f32, right: f32| [0.0, 0.0, 0.0, wider, right];
    let keys = [key(0.25, 0.0), key(0.0, -0.5)];
    file.animate_weights("STEP", keys.as_flattened());
    file.animate_weights("LINEAR", keys.as_flattened());
    let unused = key(99.0, 99.0);
    let spline = [
        unused,
        keys[0],
        key(0.5, 0.0),
        key(0.0, -1.0),
        keys[1],
        unused,
    ];
    file.animate_weights("CUBICSPLINE", spline.as_flattened());
    let (_, mut copy) = assert_warns(&[], || rig.spawn(&file));
    // Halfway, the spline adds an eighth of the two seconds times the difference of the tangents.
    for (clip, wider, right) in [(0, 0.25, 0.0), (1, 0.125, -0.25), (2, 0.25, 0.0)] {
        copy.play(clip)?.time = 2.0;
        let shot = updated(&mut rig, &mut copy);
        assert_eq!(extent(&shot, 0.0), [right - 0.5, right + wider + 0.5]);
    }
    copy.stop(0.0);
    copy.blend(0, 0.25)?;
    copy.blend(1, 0.5)?;
    assert_eq!(extent(&updated(&mut rig, &mut copy), 0.0), [-0.625, 0.5]);
    Ok(())
}

#[test]
fn many_sparse_targets_are_set_by_name_and_each_copy_has_its_own() -> Result<()> {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let indices = file.view(&[1u8, 2]);
    let values = file.view(&[Vec3::X / 256.0; 2]);
    let sparse = json!({"type": "VEC3", "componentType": FLOAT, "count": 4, "sparse": {
        "count": 2,
        "indices": {"bufferView": indices, "componentType": UNSIGNED_BYTE},
        "values": {"bufferView": values},
    }});
    let sparse = file.push("accessors", sparse);
    file.primitive()["targets"] = json!(vec![json!({"POSITION": sparse}); 65]);
    file.json["meshes"][0]["weights"] = json!(vec![1; 64]);
    file.json["meshes"][0]["extras"]["targetNames"] = (0..65).map(|at| format!("k{at}")).collect();
    let (model, _) = rig.spawn(&file);
    rig.scene.instances.clear();
    let heights = [-0.6, 0.0, 0.6];
    let mut copies = heights.map(|y| {
        let flat = Mat4::from_scale(vec3(1.0, 0.25, 1.0));
        model.spawn(&mut rig.scene, Mat4::from_translation(Vec3::Y * y) * flat)
    });
    for (copy, weight) in copies.iter_mut().zip([32.0, -128.0, 8.0]) {
        copy.set_morph_weight("k64", weight)?;
        copy.advance(&mut rig.scene, 0.0);
    }
    copies[2].set_morph_weight(64, None)?;
    let shot = updated(&mut rig, &mut copies[2]);
    assert_eq!(heights.map(|y| extent(&shot, y)[1]), [0.875, 0.25, 0.75]);
    let unknown = copies[0].set_morph_weight("smile", 1.0);
    assert_error_contains(unknown, &["\"smile\"", "0 \"k0\"", "64 \"k64\""]);
    Ok(())
}

#[test]
fn normals_and_tangents_morph_and_flat_normals_follow_each_target() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.attribute("NORMAL", "VEC3", FLOAT, &[Vec3::Z; 4]);
    file.attribute("TANGENT", "VEC4", FLOAT, &[[1f32, 0.0, 0.0, 1.0]; 4]);
    file.target(&[("NORMAL", &[Vec3::Y * 2.0; 4])]);
    file.target(&[("TANGENT", &[Vec3::Y - Vec3::X; 4])]);
    file.json["meshes"][0]["weights"] = json!([0.5, 0]);
    let normal = rig.show(&file).normal_at(0.0, 0.1);
    assert_near(normal, vec3(0.0, 1.0, 1.0).normalize(), 0.01);
    // The map bends the normal along the tangent, which the second target turns from X to Y.
    file.material()["normalTexture"]["index"] = file.texture(1, &[[204, 128, 230, 255]]).into();
    file.json["meshes"][0]["weights"] = json!([0, 1]);
    assert_near(
        rig.show(&file).normal_at(0.0, 0.1),
        vec3(0.0, 0.6, 0.8),
        0.01,
    );

    // This lifts the one corner that only the lower right triangle has.
    let mut file = morphing(&[[Vec3::ZERO, Vec3::Z, Vec3::ZERO, Vec3::ZERO]]);
    file.json["meshes"][0]["weights"] = json!([1]);
    let shot = rig.show(&file);
    assert_near(
        shot.normal_at(0.1, -0.1),
        vec3(-1.0, 1.0, 1.0).normalize(),
        0.01,
    );
    assert_near(shot.normal_at(-0.1, 0.1), Vec3::Z, 0.01);
}

#[test]
fn vertices_that_are_equal_at_rest_part_though_tangents_are_generated() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let corners = [0, 1, 2, 0, 2, 3].map(|corner| CORNERS[corner]);
    file.attribute("POSITION", "VEC3", FLOAT, &corners);
    file.attribute("NORMAL", "VEC3", FLOAT, &[Vec3::Z; 6]);
    file.attribute(
        "TEXCOORD_0",
        "VEC2",
        FLOAT,
        &corners.map(|[x, y, _]| [x, y]),
    );
    file.indices(&[0, 1, 2, 3, 4, 5]);
    file.material()["normalTexture"]["index"] = file.texture(1, &[[128, 128, 255, 255]]).into();
    file.target(&[("POSITION", [[Vec3::X; 3], [Vec3::NEG_X; 3]].as_flattened())]);
    file.json["meshes"][0]["weights"] = json!([0.25]);
    let shot = rig.show(&file);
    assert_eq!(shot.at(0.0, 0.0), Vec3::ZERO);
    assert_eq!(extent(&shot, 0.0), [-0.75, 0.75]);
}

#[test]
fn a_mesh_is_morphed_before_it_is_skinned_and_a_mirroring_skin_keeps_its_front() {
    let mut rig = rig();
    rig.renderer.effects.culling = true;
    let mut file = morphing(&[WIDER]);
    file.skin();
    file.json["meshes"][0]["weights"] = json!([0.5]);
    file.json["nodes"][1]["scale"] = json!([-0.5, 1, 1]);
    let shot = rig.show(&file);
    assert_eq!(extent(&shot, 0.0), [-0.5, 0.25]);
    assert_near(shot.normal_at(0.0, 0.1), Vec3::Z, 0.01);
    assert_near(rig.scene.bounds().min, vec3(-0.5, -0.5, 0.0), 1e-6);
}

#[test]
fn copies_with_equal_weights_keep_their_own_joints_and_a_hook_gets_them_unskinned() -> Result<()> {
    const SHEAR: &str = r#"
        #include "pushgraph/gbuffer.hlsli"
        #include "pushgraph/vertex.hlsli"
        void pg_move_vertex(inout Varyings vertex, PgVertex source, float time) { vertex.position.x -= source.position.x / 2; }
        PgVertexOutput vs_main(PgVertex source) { return pg_vertex_stage(source); }
        GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) { return pack_surface(standard_surface(input, is_front)); }"#;
    let mut rig = rig();
    let mut file = morphing(&[WIDER]);
    file.skin();
    let (model, first) = rig.spawn(&file);
    let options = MaterialShaderOptions::default().with_vertex_hook(1.0);
    let shader = MaterialShader::with_options(&rig.gpu, Shader::hlsl("shear", SHEAR), options)?;
    rig.material(first.instances()[0]).shader = Some(shader);
    let mut copies = [first, model.spawn(&mut rig.scene, Mat4::IDENTITY)];
    let roots = [vec3(0.25, 0.25, 0.0), vec3(-0.5, -1.25, 0.0)];
    for weight in [0.0, 0.5] {
        for (copy, root) in copies.iter_mut().zip(roots) {
            copy.override_node(1)?.translation = Some(root);
            copy.set_morph_weight(0, weight)?;
            copy.advance(&mut rig.scene, 0.0);
        }
        let shot = rig.shoot();
        for root in roots {
            let expected = [-0.5, 0.5 + weight].map(|morphed| root.x + morphed / 2.0);
            assert_eq!(extent(&shot, root.y + 0.5), expected);
        }
    }
    Ok(())
}

#[test]
fn each_of_twelve_joints_moves_a_vertex_by_its_weight() {
    let mut rig = rig();
    rig.renderer.effects.culling = true;
    let mut file = GltfFile::square();
    for (set, weight) in [1f32 / 32.0, 5.0 / 32.0, 2.0 / 32.0]
        .into_iter()
        .enumerate()
    {
        let joints = [0, 1, 2, 3].map(|place| 4 * set as u8 + place);
        file.attribute(
            &format!("JOINTS_{set}"),
            "VEC4",
            UNSIGNED_BYTE,
            &[joints; 4],
        );
        file.attribute(&format!("WEIGHTS_{set}"), "VEC4", FLOAT, &[[weight; 4]; 4]);
    }
    // The four heaviest joints alone would leave the square out of view.
    let places = [[10, 11, 12, 13], [-4; 4], [5, 5, 5, 6]];
    let joints = places.as_flattened().iter();
    let joints = joints.map(|x| file.push("nodes", json!({"translation": [x, 0, 0]})));
    file.json["skins"] = json!([{"joints": Vec::from_iter(joints)}]);
    file.json["nodes"][0]["skin"] = 0.into();
    let shift = (46.0 - 5.0 * 16.0 + 2.0 * 21.0) / 32.0;
    let shot = assert_warns(&[], || rig.show(&file));
    assert_eq!(extent(&shot, 0.0), [shift - 0.5, shift + 0.5]);
    file.json["skins"][0]["joints"]
        .as_array_mut()
        .unwrap()
        .pop();
    let folder = tempfile::tempdir().unwrap();
    assert_error_contains(rig.load(&file.save(folder.path())), &["joint 11"]);
}

#[test]
fn a_morphed_mesh_casts_its_shadow_into_the_map_and_onto_rays() -> Result<()> {
    let mut rig = rig();
    let (_, mut copy) = rig.spawn(&morphing(&[[Vec3::Y; 4]]));
    // The square is out of view, and its shadow falls two units to its left.
    copy.transform = Mat4::from_scale_rotation_translation(
        Vec3::splat(0.4),
        Quat::IDENTITY,
        vec3(2.0, 0.0, 2.0),
    );
    rig.add(&wall(4.0), Material::new(Vec3::ONE, 1.0), Vec3::ZERO);
    rig.scene
        .lights
        .add(Light::sun(vec3(-1.0, 0.0, -1.0), Vec3::ONE));
    rig.renderer.effects.shadows = true;
    for traces in [false, rig.gpu.info().has_ray_queries] {
        rig.renderer.effects.ray_shadows = traces;
        for weight in [1.5, 0.0, -1.5] {
            copy.set_morph_weight(0, weight)?;
            let shot = updated(&mut rig, &mut copy);
            for place in [1.5, 0.0, -1.5] {
                assert_eq!(shot.at(0.0, 0.4 * place).x < 0.01, place == weight);
            }
        }
    }
    Ok(())
}

#[test]
fn a_ray_finds_the_morphed_and_skinned_position_and_normal() -> Result<()> {
    const PROBE: &str = r#"
        #include "pushgraph/rays.hlsli"
        [[vk::image_format("rgba32f")]] RWTexture2D<float4> found;
        [numthreads(1, 1, 1)] void main() {
            PgHit hit = {0, 0, float2(1, 0)};
            PgHitSurface at = pg_hit_surface(hit, float3(0, 0, -1));
            found[uint2(0, 0)] = float4(at.position, 0);
            found[uint2(1, 0)] = float4(at.surface.normal, 0);
        }"#;
    let mut guard = rig();
    let rig = &mut *guard;
    let mut file = GltfFile::square();
    file.attribute("NORMAL", "VEC3", FLOAT, &[Vec3::Z; 4]);
    file.target(&[("POSITION", &WIDER), ("NORMAL", &[Vec3::X * 2.0; 4])]);
    file.json["meshes"][0]["weights"] = json!([0.5]);
    file.skin();
    file.json["nodes"][1]["translation"] = json!([2, -0.5, 0]);
    rig.spawn(&file);
    if !rig.gpu.info().has_ray_queries {
        assert!(rig.renderer.prepare_rays(&rig.scene).is_err());
        return Ok(());
    }
    let probe = with_includes(Shader::hlsl("probe", PROBE));
    let probe = rig.gpu.compute_pipeline(probe)?;
    let mut frame = rig.graph.frame()?;
    let mut view = rig
        .renderer
        .begin(&mut frame, &rig.scene, rig.camera, [4, 4]);
    let traced = view.traced_scene(&mut frame).unwrap();
    let found = frame.image("found", [2, 1], Format::R32G32B32A32_SFLOAT);
    let pass = traced.bind(frame.compute("probe", &probe));
    pass.bind("found", found).dispatch([1; 3]);
    let found = frame.read_back(found);
    frame.submit()?;
    let found = found.texels()?;
    assert_near(Vec3::from_slice(&found[0]), vec3(3.0, -0.5, 0.0), 1e-6);
    assert_near(
        Vec3::from_slice(&found[1]),
        vec3(1.0, 0.0, 1.0).normalize(),
        1e-5,
    );
    Ok(())
}

#[test]
fn a_faulty_target_is_refused_or_named_in_a_warning() {
    let mut rig = rig();
    let folder = tempfile::tempdir().unwrap();
    let mut file = GltfFile::square();
    file.target(&[("POSITION", &[Vec3::X; 3])]);
    let loaded = rig.load(&file.save(folder.path()));
    assert_error_contains(loaded, &["morph target has 3 elements", "4 vertices"]);
    file.primitive()["targets"] = json!(vec![json!({}); 65_537]);
    assert_error_contains(rig.load(&file.save(folder.path())), &["65536"]);

    let mut file = morphing(&[[Vec3::NAN; 4]]);
    file.target(&[("COLOR_0", &[Vec3::X; 4])]);
    file.json["meshes"][0]["weights"] = json!([1, 1, 1]);
    file.animate_weights("LINEAR", &[0.0; 2]);
    let warnings = ["NaN", "COLOR_0", "default weights", "one weight for each"];
    let shot = assert_warns(&warnings, || rig.show(&file));
    assert_eq!(shot.covered(), SQUARE_PIXELS);
}

mod any_driver {
    use pushgraph::{GraphOptions, Recording, RenderGraph};

    use super::*;

    #[test]
    fn changing_poses_are_valid_on_threads_and_reuse_their_plan() -> Result<()> {
        let mut guard = rig();
        let rig = &mut *guard;
        let mut file = morphing(&[WIDER]);
        file.skin();
        let (model, first) = rig.spawn(&file);
        let mut copies = vec![first];
        copies.extend([0; 3].map(|_| model.spawn(&mut rig.scene, Mat4::IDENTITY)));
        rig.scene.lights.add(Light::sun(Vec3::NEG_Z, Vec3::ONE));
        rig.renderer.effects.antialiasing = true;
        rig.renderer.effects.shadows = true;
        let options = GraphOptions::default().recording(Recording::Secondary);
        let mut graph = RenderGraph::with_options(&rig.gpu, options.poison(true));
        for traces in [false, rig.gpu.info().has_ray_queries] {
            rig.renderer.effects.ray_shadows = traces;
            for tick in 1..6u8 {
                for (number, copy) in (1..).zip(&mut copies) {
                    copy.set_morph_weight(0, f32::from(tick * number) / 20.0)?;
                    copy.advance(&mut rig.scene, 0.0);
                }
                let mut frame = graph.frame()?;
                let screen = frame.image("screen", [16, 16], Format::R8G8B8A8_SRGB);
                rig.renderer
                    .render(&mut frame, &rig.scene, rig.camera, screen);
                _ = frame.read_back(screen);
                frame.submit()?;
            }
            assert!(!graph.stats().was_compiled);
        }
        Ok(())
    }
}
