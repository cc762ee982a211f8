//! Each lobe under suns, point lights and spot lights, against its specification.

use pushgraph_engine::glam::{Vec3, vec3};
use pushgraph_engine::*;

use super::reference::{Fault, Reference, look_across_the_plane};
use crate::rig::{rig, srgb_to_linear, wall};

/// A material whose base layer the G-buffer stores exactly.
fn base(metallic: f32) -> Material {
    Material::new([200, 120, 60].map(srgb_to_linear).into(), 0.5).with_metallic(metallic)
}

/// Asserts that `material` is drawn as the formulas say, opaque or blended, and not as any of `faults` would have it.
#[track_caller]
fn assert_follows_the_specification(material: Material, faults: &[Fault]) {
    let mut rig = rig();
    look_across_the_plane(&mut rig);
    rig.renderer.effects.transparency = true;
    let color = vec3(3.0, 2.0, 4.0);
    let spot = vec3(-1.0, -2.0, 1.0);
    let lights = [
        Light::point(vec3(0.5, 1.5, 1.0), color, f32::INFINITY),
        Light::spot(spot, -spot, 0.8, color * 2.0, f32::INFINITY),
        Light::sun(vec3(0.2, -1.0, -0.2), color),
        // This sun is behind the plane.
        Light::sun(vec3(0.3, -1.0, 1.2), color),
    ];
    let plane = rig.add(&wall(60.0), material.clone(), Vec3::ZERO);
    let mut reference = Reference::new(material);
    let mut unnoticed = faults.to_vec();
    for light in lights {
        rig.scene.lights = Pool::default();
        rig.scene.lights.add(light);
        // A faint sun keeps the picture from being black.
        rig.scene.lights.add(Light::sun(Vec3::NEG_Z, color / 30.0));
        for alpha in [Alpha::Opaque, Alpha::Blend] {
            rig.material(plane).alpha = alpha;
            let shot = rig.shoot();
            reference.fault = None;
            assert_eq!(
                reference.difference(&rig, &shot),
                None,
                "{light:?}, {alpha:?}"
            );
            unnoticed.retain(|&fault| {
                reference.fault = Some(fault);
                reference.difference(&rig, &shot).is_none()
            });
        }
    }
    assert_eq!(unnoticed, []);
}

#[test]
fn the_index_of_refraction_sets_the_reflectance() {
    for ior in [1.1, 2.42] {
        assert_follows_the_specification(base(0.0).with_ior(ior), &[Fault::UnsquaredReflectance]);
    }
}

#[test]
fn specular_scales_and_tints_only_the_dielectric() {
    assert_follows_the_specification(
        base(0.2).with_specular(0.6, vec3(0.5, 8.0, 40.0)),
        &[Fault::FullGrazingReflectance, Fault::ComplementaryDiffuse],
    );
}

#[test]
fn a_clear_coat_lies_over_the_base_and_its_emission() {
    assert_follows_the_specification(
        base(0.4)
            .with_emissive(Vec3::splat(0.25))
            .with_clearcoat(0.8, 0.3),
        &[Fault::CoatFresnelOfHalfVector, Fault::UndimmedEmission],
    );
}

#[test]
fn sheen_is_the_charlie_lobe_over_a_dimmed_base() {
    for roughness in [0.4, 0.9] {
        assert_follows_the_specification(
            base(0.0).with_sheen(vec3(0.3, 0.6, 0.9), roughness),
            &[Fault::AshikhminVisibility, Fault::NoAlbedoScaling],
        );
    }
}

#[test]
fn a_thin_film_interferes_over_dielectrics_and_metals() {
    let dielectric = base(0.0).with_iridescence(1.0, 1.8, 300.0);
    assert_follows_the_specification(dielectric, &[Fault::NoPhaseShift]);
    let metal = base(1.0).with_iridescence(0.8, 2.0, 150.0);
    assert_follows_the_specification(metal, &[Fault::NoSecondFringe]);
}

#[test]
fn anisotropy_stretches_the_highlight_along_its_direction() {
    assert_follows_the_specification(
        base(1.0).with_anisotropy(0.7, 0.6),
        &[Fault::LinearStrength, Fault::ClockwiseRotation],
    );
}

#[test]
fn a_light_shines_through_a_surface_that_transmits() {
    let thin = base(0.2).with_transmission(0.7);
    assert_follows_the_specification(thin.clone(), &[Fault::UntintedTransmission]);
    let solid = thin.with_volume(0.5, vec3(0.9, 0.5, 0.1), 0.4);
    assert_follows_the_specification(solid, &[Fault::NoAttenuation]);
}
