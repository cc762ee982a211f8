//! The formulas of the extensions' specifications on the CPU, for the plane Z = 0 with its tangent along X.

use std::f32::consts::{PI, TAU};

use pushgraph_engine::glam::{Mat3, Vec2, Vec3, vec3};
use pushgraph_engine::*;

use crate::rig::{Rig, Shot};

/// A plausible mistake in one lobe, which a comparison must notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    UnsquaredReflectance,
    FullGrazingReflectance,
    ComplementaryDiffuse,
    CoatFresnelOfHalfVector,
    UndimmedEmission,
    AshikhminVisibility,
    NoAlbedoScaling,
    NoPhaseShift,
    NoSecondFringe,
    LinearStrength,
    ClockwiseRotation,
    UntintedTransmission,
    NoAttenuation,
}

pub struct Reference {
    pub material: Material,
    pub coat_normal: Vec3,
    pub fault: Option<Fault>,
    lobes: Lobes,
    /// The sheen's directional albedo, at even steps of the cosine from 0 to 1.
    sheen_albedos: Vec<f32>,
}

fn mix(a: f32, b: f32, weight: f32) -> f32 {
    a + (b - a) * weight
}

fn schlick(f0: Vec3, cosine: f32) -> Vec3 {
    f0 + (1.0 - f0) * (1.0 - cosine.abs()).powi(5)
}

fn specular_brdf(n: Vec3, l: Vec3, v: Vec3, alpha: f32) -> f32 {
    let squared = alpha * alpha;
    let n_dot_h = n.dot((l + v).normalize());
    let distribution = squared / (PI * (n_dot_h.powi(2) * (squared - 1.0) + 1.0).powi(2));
    let side = |cosine: f32| cosine.abs() + (squared + (1.0 - squared) * cosine * cosine).sqrt();
    distribution / (side(n.dot(l)) * side(n.dot(v)))
}

fn sheen_distribution(l: Vec3, v: Vec3, alpha: f32) -> f32 {
    let sine_squared = (1.0 - (l + v).normalize().z.powi(2)).max(0.0);
    (2.0 + 1.0 / alpha) * sine_squared.powf(0.5 / alpha) / TAU
}

fn sheen_visibility(n_dot_l: f32, n_dot_v: f32, alpha: f32) -> f32 {
    let weight = (1.0 - alpha).powi(2);
    let [a, b, c, d, e] = [
        (21.5473, 25.3245),
        (3.82987, 3.32435),
        (0.19823, 0.16801),
        (-1.9776, -1.27393),
        (-4.32054, -4.85967),
    ]
    .map(|(from, to)| mix(from, to, weight));
    let fit = |x: f32| a / (1.0 + b * x.powf(c)) + d * x + e;
    let lambda = |cosine: f32| {
        if cosine < 0.5 {
            fit(cosine).exp()
        } else {
            (2.0 * fit(0.5) - fit(1.0 - cosine)).exp()
        }
    };
    1.0 / ((1.0 + lambda(n_dot_v) + lambda(n_dot_l)) * 4.0 * n_dot_v * n_dot_l)
}

fn sheen_albedo(n_dot_v: f32, alpha: f32) -> f32 {
    const STEPS: usize = 32;
    let v = vec3((1.0 - n_dot_v * n_dot_v).sqrt(), 0.0, n_dot_v);
    let middles = || (0..STEPS).map(|step| (step as f32 + 0.5) / STEPS as f32);
    let ring = |z: f32| {
        let l = |turn: f32| (Vec2::from_angle(TAU * turn) * (1.0 - z * z).sqrt()).extend(z);
        let around = middles().map(|turn| sheen_distribution(l(turn), v, alpha));
        around.sum::<f32>() * sheen_visibility(z, n_dot_v, alpha) * z
    };
    middles().map(ring).sum::<f32>() * TAU / (STEPS * STEPS) as f32
}

/// The eye's response to a spectrum that ripples, for a path difference in nanometres.
fn sensitivity(path_difference: f32, shift: Vec3) -> Vec3 {
    let phase = TAU * path_difference * 1e-9;
    let gaussian = |height: f32, centre: f32, variance: f32, shift: f32| {
        height
            * (TAU * variance).sqrt()
            * (centre * phase + shift).cos()
            * (-phase * phase * variance).exp()
    };
    let xyz = vec3(
        gaussian(5.4856e-13, 1.681e6, 4.3278e9, shift.x)
            + gaussian(9.747e-14, 2.2399e6, 4.5282e9, shift.x),
        gaussian(4.4201e-13, 1.7953e6, 9.3046e9, shift.y),
        gaussian(5.2481e-13, 2.2084e6, 6.6121e9, shift.z),
    );
    let to_rgb = Mat3::from_cols(
        vec3(3.24045, -0.96927, 0.05564),
        vec3(-1.53714, 1.87601, -0.20403),
        vec3(-0.49853, 0.04156, 1.05723),
    );
    to_rgb * xyz / 1.0685e-7
}

impl Reference {
    pub fn new(mut material: Material) -> Self {
        const SHEEN_STEPS: usize = 20;
        let lobes = material.lobes_mut().clone();
        let steps = (0..=SHEEN_STEPS).filter(|_| lobes.sheen_color != Vec3::ZERO);
        let cosines = steps.map(|step| (step as f32 / SHEEN_STEPS as f32).max(0.01));
        Self {
            sheen_albedos: Vec::from_iter(
                cosines.map(|cosine| sheen_albedo(cosine, lobes.sheen_roughness.powi(2))),
            ),
            material,
            coat_normal: Vec3::Z,
            fault: None,
            lobes,
        }
    }

    /// `right`, unless the reference has `fault`.
    fn unless<T>(&self, fault: Fault, right: T, wrong: T) -> T {
        if self.fault == Some(fault) {
            wrong
        } else {
            right
        }
    }

    fn film_fresnel(&self, base_f0: Vec3, cosine: f32) -> Vec3 {
        let ior = self.lobes.film_ior;
        let reflectance =
            |inside: f32, outside: f32| ((inside - outside) / (inside + outside)).powi(2);
        let inner_cosine = (1.0 - (1.0 - cosine * cosine) / (ior * ior)).sqrt();
        let r12 = schlick(Vec3::splat(reflectance(ior, 1.0)), cosine);
        let t121 = 1.0 - r12;
        let base_ior = (base_f0 + 1e-4).map(|f0| (1.0 + f0.sqrt()) / (1.0 - f0.sqrt()));
        let r23 = schlick(base_ior.map(|base| reflectance(base, ior)), inner_cosine);
        let phi23 = base_ior.map(|base| if base < ior { PI } else { 0.0 });
        let phi = PI + self.unless(Fault::NoPhaseShift, phi23, Vec3::ZERO);
        let path_difference = 2.0 * ior * self.lobes.film_thickness * inner_cosine;
        let r123 = (r12 * r23).map(|each| each.clamp(1e-5, 0.9999));
        let rs = t121 * t121 * r23 / (1.0 - r123);
        let fringes = (1..=self.unless(Fault::NoSecondFringe, 2, 1)).map(|order| {
            let order = order as f32;
            (rs - t121)
                * r123.powf(order / 2.0)
                * 2.0
                * sensitivity(order * path_difference, order * phi)
        });
        (r12 + rs + fringes.sum::<Vec3>()).max(Vec3::ZERO)
    }

    fn microfacets(&self, l: Vec3, v: Vec3, alpha: f32) -> f32 {
        let strength = self.lobes.anisotropy;
        if strength == 0.0 {
            return specular_brdf(Vec3::Z, l, v, alpha);
        }
        let rotation =
            self.lobes.anisotropy_rotation * self.unless(Fault::ClockwiseRotation, 1.0, -1.0);
        let [l, v] = [l, v].map(|each| Mat3::from_rotation_z(-rotation) * each);
        let h = (l + v).normalize();
        let along = mix(
            alpha,
            1.0,
            self.unless(Fault::LinearStrength, strength * strength, strength),
        );
        let sum = (h.x / along).powi(2) + (h.y / alpha).powi(2) + h.z.powi(2);
        let spread = |each: Vec3| vec3(along * each.x, alpha * each.y, each.z).length();
        (0.5 / (l.z * spread(v) + v.z * spread(l))).min(1.0) / (PI * along * alpha * sum * sum)
    }

    /// The metallic-roughness layer's BRDF, or its BTDF for light from below.
    fn base(&self, l: Vec3, v: Vec3) -> Vec3 {
        let lobes = &self.lobes;
        let color = self.material.base_color.truncate();
        let alpha = self.material.roughness.powi(2);
        let mirrored = l.with_z(l.z.abs());
        let v_dot_h = v.dot((mirrored + v).normalize());
        let amplitude = if lobes.ior.is_finite() {
            (lobes.ior - 1.0) / (lobes.ior + 1.0)
        } else {
            1.0
        };
        let f0 = lobes.specular_color
            * self.unless(Fault::UnsquaredReflectance, amplitude.powi(2), amplitude);
        let f0 = f0.min(Vec3::ONE);
        let plain = self.unless(
            Fault::FullGrazingReflectance,
            schlick(f0, v_dot_h) * lobes.specular,
            schlick(f0 * lobes.specular, v_dot_h),
        );
        let filmed = |plain: Vec3, f0: Vec3| {
            if lobes.iridescence == 0.0 {
                return plain;
            }
            plain.lerp(self.film_fresnel(f0, v_dot_h), lobes.iridescence)
        };
        let fresnel = filmed(plain, f0 * lobes.specular);
        let entering = 1.0
            - self.unless(
                Fault::ComplementaryDiffuse,
                Vec3::splat(fresnel.max_element()),
                fresnel,
            );
        let lobe = self.microfacets(mirrored, v, alpha);
        if l.z < 0.0 {
            let depth = lobes.thickness / lobes.attenuation_distance;
            let kept = lobes
                .attenuation_color
                .powf(self.unless(Fault::NoAttenuation, depth, 0.0));
            let tint = self.unless(Fault::UntintedTransmission, color, Vec3::ONE);
            return entering
                * tint
                * kept
                * lobe
                * lobes.transmission
                * (1.0 - self.material.metallic);
        }
        let dielectric = entering * color / PI * (1.0 - lobes.transmission) + fresnel * lobe;
        dielectric.lerp(
            filmed(schlick(color, v_dot_h), color) * lobe,
            self.material.metallic,
        )
    }

    pub fn sheen_albedo(&self, cosine: f32) -> f32 {
        let place = cosine.abs().min(0.9999) * (self.sheen_albedos.len() - 1) as f32;
        let below = place as usize;
        mix(
            self.sheen_albedos[below],
            self.sheen_albedos[below + 1],
            place.fract(),
        )
        .min(1.0)
    }

    fn coat_weight(&self, cosine: f32) -> f32 {
        self.lobes.clearcoat * schlick(Vec3::splat(0.04), cosine).x
    }

    /// The light that leaves towards `v` for unit light from `l`.
    fn scattered(&self, l: Vec3, v: Vec3) -> Vec3 {
        let lobes = &self.lobes;
        let mut brdf = self.base(l, v);
        if lobes.sheen_color != Vec3::ZERO {
            let albedo = self.sheen_albedo(v.z).max(self.sheen_albedo(l.z));
            brdf *= 1.0
                - lobes.sheen_color.max_element()
                    * self.unless(Fault::NoAlbedoScaling, albedo, 0.0);
        }
        if lobes.sheen_color != Vec3::ZERO && l.z > 0.0 {
            let alpha = lobes.sheen_roughness.powi(2);
            let simple = 0.25 / (l.z + v.z - l.z * v.z);
            let visibility = self.unless(
                Fault::AshikhminVisibility,
                sheen_visibility(l.z, v.z, alpha),
                simple,
            );
            brdf += lobes.sheen_color * sheen_distribution(l, v, alpha) * visibility;
        }
        let normal = self.coat_normal;
        let alpha = lobes.clearcoat_roughness.powi(2).max(1e-3);
        let coat = specular_brdf(normal, l, v, alpha) * normal.dot(l).max(0.0);
        let cosine = self.unless(
            Fault::CoatFresnelOfHalfVector,
            normal.dot(v),
            v.dot((l + v).normalize()),
        );
        (brdf * l.z.abs()).lerp(Vec3::splat(coat), self.coat_weight(cosine))
    }

    /// Describes the first pixel that differs, if any. The plane must fill the picture, under a black sky.
    /// The tolerance allows for half floats and the table of the sheen's albedo.
    pub fn difference(&self, rig: &Rig, shot: &Shot) -> Option<String> {
        assert!(shot.covered() > shot.light.len() / 8);
        (0..).zip(&shot.light).find_map(|(index, &found)| {
            let pixel = Vec2::new((index % rig.size[0]) as f32, (index / rig.size[0]) as f32) + 0.5;
            let ray = rig.camera.ray(pixel, rig.size);
            let point = ray.hit_plane(Vec3::ZERO, Vec3::Z).unwrap();
            let v = -ray.direction;
            let from_light = |light: &Light| {
                let (l, distance) = (light.position - point).normalize_and_length();
                let (l, factor) = match light.kind {
                    LightKind::Directional => (-light.direction.normalize(), 1.0),
                    LightKind::Spot { inner, outer, .. } => {
                        let cosine = light.direction.normalize().dot(-l);
                        let cone = (cosine - outer.cos()) / (inner.cos() - outer.cos());
                        (l, (cone.clamp(0.0, 1.0) / distance).powi(2))
                    }
                    _ => (l, distance.powi(-2)),
                };
                light.color * factor * self.scattered(l, v)
            };
            let dimming = self.unless(
                Fault::UndimmedEmission,
                self.coat_weight(self.coat_normal.dot(v)),
                0.0,
            );
            let expected = self.material.emissive * (1.0 - dimming)
                + rig.scene.lights.values().map(from_light).sum::<Vec3>();
            let is_near = found.abs_diff_eq(expected, 0.001 + 0.015 * expected.max_element());
            (!is_near)
                .then(|| format!("pixel {pixel} is {found}, and the formulas give {expected}"))
        })
    }
}

/// Aims the camera at the plane so that it is seen from 15° to 75° off its normal.
pub fn look_across_the_plane(rig: &mut Rig) {
    rig.size = [24, 24];
    rig.camera = Camera::looking_at(vec3(0.0, -2.0, 2.0), Vec3::ZERO);
    rig.camera.projection = Projection::perspective(60f32.to_radians(), 0.1);
}
