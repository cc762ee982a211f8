//! A ray caster on the CPU, in double precision, which tests every triangle of every instance.

use super::rig::{Hit, MISS, Matrix, Ray};

type Vector = [f64; 3];

/// A ray that passes within this barycentric distance of an edge may go either way on the GPU.
const EDGE_MARGIN: f64 = 1e-3;
/// So may a ray whose two nearest hits are this close, or that starts this close to a triangle.
const DISTANCE_MARGIN: f64 = 1e-3;

#[derive(Clone)]
pub struct ModelPart {
    pub positions: Vec<[f32; 3]>,
    pub indices: Vec<u32>,
}

pub struct ModelInstance<'m> {
    pub parts: &'m [ModelPart],
    pub transform: Matrix,
    pub id: u32,
    pub mask: u8,
}

/// The nearest hit, or `None` if rounding could decide it.
pub fn cast(instances: &[ModelInstance<'_>], ray: &Ray) -> Option<Hit> {
    let origin = ray.origin.map(f64::from);
    let direction = ray.direction.map(f64::from);
    let mut found = Vec::new();
    for (instance, placed) in (0..).zip(instances) {
        if u32::from(placed.mask) & ray.mask == 0 {
            continue;
        }
        let [x, y, z, translation] = placed
            .transform
            .map(|[x, y, z, _]| [x, y, z].map(f64::from));
        let is_mirrored = dot(x, cross(y, z)) < 0.0;
        for (part, model) in (0..).zip(placed.parts) {
            let corner = |index: u32| -> Vector {
                let at = model.positions[index as usize].map(f64::from);
                [0, 1, 2].map(|axis| dot([x[axis], y[axis], z[axis]], at) + translation[axis])
            };
            for (primitive, indices) in (0..).zip(model.indices.as_chunks::<3>().0) {
                let [a, b, c] = indices.map(corner);
                let normal = cross(minus(b, a), minus(c, a));
                let distance = dot(minus(a, origin), normal) / dot(direction, normal);
                let point = [0, 1, 2].map(|axis| origin[axis] + distance * direction[axis]);
                let weight = |from, to| {
                    dot(cross(minus(to, from), minus(point, from)), normal) / dot(normal, normal)
                };
                let inside = weight(a, b).min(weight(b, c)).min(weight(c, a));
                if inside > -EDGE_MARGIN && distance > -DISTANCE_MARGIN {
                    let hit = Hit {
                        distance: distance as f32,
                        id: placed.id,
                        instance,
                        part,
                        primitive,
                        is_front: ((dot(direction, normal) < 0.0) != is_mirrored).into(),
                        candidates: 0,
                    };
                    found.push((hit, inside > EDGE_MARGIN && distance > DISTANCE_MARGIN));
                }
            }
        }
    }
    found.sort_by(|(a, _), (b, _)| a.distance.total_cmp(&b.distance));
    match found[..] {
        [] => Some(Hit {
            distance: MISS,
            ..Hit::default()
        }),
        [(first, _), (second, _), ..]
            if f64::from(second.distance - first.distance) < DISTANCE_MARGIN =>
        {
            None
        }
        [(first, is_certain), ..] => is_certain.then_some(first),
    }
}

fn minus(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}
