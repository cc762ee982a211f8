//! What is seen through a surface that transmits.

use pushgraph_engine::glam::{Mat4, Vec3, Vec4, vec3};
use pushgraph_engine::*;

use crate::rig::{Rig, Shot, assert_near, rig, unlit, wall};

/// What a dielectric of index 1.5 lets in at normal incidence.
const ENTERING: f32 = 0.96;

fn glass(color: Vec3) -> Material {
    Material::new(color, 0.0).with_transmission(1.0)
}

/// A white wall over the right half of the view, at Z = −2.
fn add_half_wall(rig: &mut Rig) {
    rig.add(&wall(8.0), unlit(Vec3::ONE), vec3(4.0, 0.0, -2.0));
}

#[test]
fn glass_tints_what_is_behind_it_and_a_volume_follows_beers_law_at_each_scale() {
    let mut rig = rig();
    rig.add(&wall(8.0), unlit(Vec3::splat(2.0)), Vec3::NEG_Z * 2.0);
    let tint = vec3(1.0, 0.5, 0.25);
    let after_one_unit = vec3(0.5, 0.8, 1.0);
    rig.add(&wall(0.2), glass(tint), vec3(0.0, 0.5, 0.0));
    rig.add(
        &wall(0.2),
        glass(tint).with_transmission(0.5).with_metallic(0.5),
        vec3(0.5, 0.5, 0.0),
    );
    let solid = glass(Vec3::ONE).with_volume(0.5, after_one_unit, 1.0);
    let first = rig.add(&wall(0.2), solid, Vec3::ZERO);
    let scales = [
        (-0.7, Vec3::splat(2.0)),
        (0.4, vec3(1.0, 1.0, 3.0)),
        (0.7, vec3(1.0, 3.0, 1.0)),
    ];
    for (x, scale) in scales {
        let copy = rig.scene.instances[first]
            .clone()
            .transformed(Mat4::from_scale(scale));
        rig.scene.instances.add(copy.at(vec3(x, -0.5, 0.0)));
    }
    let shot = rig.shoot();
    assert_near(shot.at(0.0, 0.5), tint * 2.0 * ENTERING, 0.01);
    assert_near(shot.at(0.5, 0.5), tint * 0.5 * ENTERING, 0.01);
    let through = |distance: f32| after_one_unit.powf(distance) * 2.0 * ENTERING;
    assert_near(shot.at(0.0, 0.0), through(0.5), 0.01);
    for (x, scale) in scales {
        assert_near(shot.at(x, -0.5), through(0.5 * scale.z), 0.01);
    }
}

/// The middle row's brightness, as parts of its brightest value.
fn middle_row(shot: &Shot) -> Vec<f32> {
    let row = &shot.light[shot.index_of(Vec3::ZERO) / 64 * 64..][..64];
    Vec::from_iter(row.iter().map(|light| light.x / row[63].x))
}

#[test]
fn a_volume_bends_the_view_by_snells_law_and_a_thin_wall_does_not() {
    let mut rig = rig();
    add_half_wall(&mut rig);
    let tilt = 40f32.to_radians();
    let slab = wall(4.0).transformed(Mat4::from_rotation_y(tilt));
    let slab = rig.add(&slab, glass(Vec3::ONE), Vec3::ZERO);
    for (thickness, ior) in [(0.0, 1.5), (1.0, 1.0), (1.0, 1.5), (0.5, 2.4)] {
        *rig.material(slab) = glass(Vec3::ONE)
            .with_ior(ior)
            .with_volume(thickness, Vec3::ONE, 1.0);
        // The ray turns towards the inward normal, which points to the left.
        let shift = thickness * (tilt - (tilt.sin() / ior).asin()).sin();
        let bright_pixels: f32 = middle_row(&rig.shoot()).iter().sum();
        let expected = 32.0 * (1.0 - shift);
        assert!(
            (bright_pixels - expected).abs() < 0.2,
            "{bright_pixels} is not {expected}"
        );
    }
}

#[test]
fn roughness_blurs_what_is_behind_unless_the_index_is_that_of_air() {
    let mut rig = rig();
    add_half_wall(&mut rig);
    let pane = rig.add(&wall(4.0), glass(Vec3::ONE), Vec3::ZERO);
    let widths = [(0.0, 1.5), (1.0, 1.0), (0.5, 1.5), (1.0, 1.5)].map(|(roughness, ior)| {
        *rig.material(pane) = glass(Vec3::ONE).with_roughness(roughness).with_ior(ior);
        let row = middle_row(&rig.shoot());
        assert!((row.iter().sum::<f32>() - 32.0).abs() < 0.5, "{row:?}");
        row.iter()
            .filter(|part| (0.05..0.95).contains(*part))
            .count()
    });
    assert!(matches!(widths, [0, 0, 4..=8, 16..=32]), "{widths:?}");
}

#[test]
fn blended_surfaces_show_once_behind_and_before_glass_which_may_be_masked_or_blended_too() {
    let mut rig = rig();
    rig.renderer.effects.transparency = true;
    rig.add(&wall(8.0), unlit(Vec3::Z), Vec3::NEG_Z * 2.0);
    let veil = unlit(Vec3::X)
        .with_alpha(Alpha::Blend)
        .with_base_color(Vec4::new(1.0, 0.0, 0.0, 0.5));
    rig.add(&wall(0.4), veil.clone(), vec3(-0.5, 0.0, -1.0));
    rig.add(&wall(0.4), veil, vec3(0.5, 0.0, 1.0));
    let pane = rig.add(&wall(4.0), glass(Vec3::splat(0.5)), Vec3::ZERO);
    rig.material(pane).base_color.w = 0.25;
    let modes = [
        (Alpha::Opaque, 1.0),
        (Alpha::Mask(0.2), 1.0),
        (Alpha::Mask(0.3), 0.0),
        (Alpha::Blend, 0.25),
    ];
    for (alpha, coverage) in modes {
        rig.material(pane).alpha = alpha;
        let shot = rig.shoot();
        let kept = 1.0 - coverage + coverage * 0.5 * ENTERING;
        assert_near(shot.at(0.0, 0.0), Vec3::Z * kept, 0.005);
        assert_near(shot.at(-0.5, 0.0), vec3(0.5, 0.0, 0.5) * kept, 0.005);
        assert_near(shot.at(0.5, 0.0), vec3(0.5, 0.0, 0.5 * kept), 0.005);
    }
}

#[test]
fn clear_glass_casts_no_shadow_and_a_surface_that_transmits_little_does() {
    let mut rig = rig();
    rig.renderer.effects.shadows = true;
    rig.add(&wall(4.0), Material::new(Vec3::ONE, 1.0), Vec3::ZERO);
    rig.scene
        .lights
        .add(Light::sun(vec3(-1.0, 0.0, -1.0), Vec3::ONE));
    let pane = rig.add(&wall(0.4), glass(Vec3::ONE), vec3(0.5, 0.0, 1.0));
    for has_rays in [false, rig.gpu.info().has_ray_queries] {
        rig.renderer.effects.ray_shadows = has_rays;
        for (transmission, is_lit) in [(1.0, true), (0.3, false)] {
            rig.material(pane).lobes_mut().transmission = transmission;
            assert_eq!(rig.shoot().at(-0.5, 0.0).x > 0.1, is_lit);
        }
    }
}
