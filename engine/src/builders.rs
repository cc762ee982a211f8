//! Builder methods for the structs of options, which are `#[non_exhaustive]` and so have no literal.
//!
//! The method for a field is `with_` and the field's name, without a leading `is_`, `casts_`, `uses_`
//! or `engine_`. A new public field of one of these structs gets a line here.

use std::path::PathBuf;

use glam::{Affine2, Mat4, Quat, Vec3, Vec4};
use pushgraph::{BindingPath, PrintFilter, Recording, SamplerDesc};

use crate::app::Options;
use crate::camera::{Camera, OrbitCamera, Projection};
use crate::renderer::Effects;
use crate::scene::{Alpha, Instance, Light, LightKind, Lobes, Map, Material, MaterialShader, Sky};
use crate::setters::setters;

setters! {
    impl Options {
        fn with_headless(headless: bool);
        fn with_frames(frames: u64) = Some(frames);
        fn with_size(size: [u32; 2]) = Some(size);
        fn with_fullscreen(engine_fullscreen: bool);
        fn with_screenshot(screenshot: impl Into<PathBuf>) = Some(screenshot.into());
        fn with_device(device: impl Into<String>) = Some(device.into());
        fn with_threads(threads: u32) = Some(threads);
        fn with_recording(recording: Recording);
        fn with_binding(binding: BindingPath);
        fn with_max_push_descriptors(max_push_descriptors: u32) = Some(max_push_descriptors);
        fn with_no_aliasing(no_aliasing: bool);
        fn with_no_reorder(no_reorder: bool);
        fn with_no_async(no_async: bool);
        fn with_no_vsync(no_vsync: bool);
        fn with_no_overlay(no_overlay: bool);
        fn with_poison(poison: bool);
        fn with_lint(engine_lint: bool);
        fn with_shuffle(engine_shuffle: u64) = Some(engine_shuffle);
        fn with_find_nan(engine_find_nan: bool);
        fn with_markers(engine_markers: bool);
        fn with_validate(validate: bool);
        fn with_debug_shaders(engine_debug_shaders: bool);
        fn with_print_only(engine_print_only: PrintFilter) = Some(engine_print_only);
        fn with_report(report: impl Into<PathBuf>) = Some(report.into());
        fn with_inspect(inspect: impl Into<PathBuf>) = Some(inspect.into());
        fn with_save_replay(save_replay: impl Into<PathBuf>) = Some(save_replay.into());
        fn with_replay(replay: impl Into<PathBuf>) = Some(replay.into());
        fn with_cache_dir(cache_dir: impl Into<PathBuf>) = Some(cache_dir.into());
        fn with_no_cache(no_cache: bool);
    }
}

setters! {
    const impl Effects {
        fn with_culling(culling: bool);
        fn with_shadows(shadows: bool);
        fn with_occlusion(occlusion: bool);
        fn with_sky_light(sky_light: bool);
        fn with_transparency(transparency: bool);
        fn with_antialiasing(antialiasing: bool);
        fn with_bloom(bloom: bool);
        fn with_tone_mapping(tone_mapping: bool);
        fn with_ray_shadows(ray_shadows: bool);
    }
}

setters! {
    impl Material {
        fn with_base_color(base_color: Vec4);
        fn with_metallic(metallic: f32);
        fn with_roughness(roughness: f32);
        fn with_emissive(emissive: Vec3);
        fn with_base_color_map(base_color_map: Map) = Some(base_color_map);
        fn with_metallic_roughness_map(metallic_roughness_map: Map) = Some(metallic_roughness_map);
        fn with_normal_map(normal_map: Map) = Some(normal_map);
        fn with_normal_scale(normal_scale: f32);
        fn with_occlusion_map(occlusion_map: Map) = Some(occlusion_map);
        fn with_occlusion_strength(occlusion_strength: f32);
        fn with_emissive_map(emissive_map: Map) = Some(emissive_map);
        fn with_alpha(alpha: Alpha);
        fn with_double_sided(is_double_sided: bool);
        fn with_unlit(is_unlit: bool);
        fn with_shader(shader: MaterialShader) = Some(shader);
        fn with_custom(custom: Vec4);
        fn with_lobes(lobes: Lobes) = Some(Box::new(lobes));
    }
}

setters! {
    impl Map {
        fn with_sampler(sampler: SamplerDesc);
        fn with_second_uv(uses_second_uv: bool);
        fn with_transform(transform: Affine2);
    }
}

setters! {
    impl Instance {
        fn with_transform(transform: Mat4);
        fn with_tint(tint: Vec4);
        fn with_visible(is_visible: bool);
        fn with_shadow(casts_shadow: bool);
        fn with_joints(joints: Vec<Mat4>);
        fn with_morph_weights(morph_weights: Vec<f32>);
    }
}

setters! {
    impl Light {
        fn with_kind(kind: LightKind);
        fn with_position(position: Vec3);
        fn with_direction(direction: Vec3);
        fn with_color(color: Vec3);
        fn with_range(range: f32);
        fn with_visible(is_visible: bool);
        fn with_ray_shadow(casts_ray_shadow: bool);
    }
}

setters! {
    impl Sky {
        fn with_zenith(zenith: Vec3);
        fn with_horizon(horizon: Vec3);
        fn with_ground(ground: Vec3);
        fn with_glow(glow: Vec3);
        fn with_toward_glow(toward_glow: Vec3);
        fn with_intensity(intensity: f32);
    }
}

setters! {
    impl Camera {
        fn with_position(position: Vec3);
        fn with_rotation(rotation: Quat);
        fn with_projection(projection: Projection);
        fn with_id(id: u32);
    }
}

setters! {
    impl OrbitCamera {
        fn with_target(target: Vec3);
        fn with_distance(distance: f32);
        fn with_yaw(yaw: f32);
        fn with_pitch(pitch: f32);
    }
}
