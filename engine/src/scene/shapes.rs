//! Simple shapes, centred on the origin, with normals, tangents and texture coordinates.

use std::f32::consts::{PI, TAU};

use glam::{Mat4, Vec2, Vec3};

use super::mesh::{MeshData, Vertex};

/// The number of segments around the Y axis of a round shape.
const SEGMENTS: u32 = 40;

impl MeshData {
    /// A rectangle in X and Z that faces up.
    pub fn plane(size: Vec2) -> Self {
        Self::default().with_quad(Vec3::ZERO, Vec3::X * size.x, Vec3::Z * size.y)
    }

    /// A box with this width, height and depth.
    pub fn cuboid(size: Vec3) -> Self {
        let sides = [
            (Vec3::Z, Vec3::NEG_Y),
            (Vec3::X, Vec3::NEG_Y),
            (Vec3::Y, Vec3::Z),
        ];
        sides
            .into_iter()
            .flat_map(|(out, down)| [(out, down), (-out, down)])
            .fold(Self::default(), |mesh, (out, down)| {
                mesh.with_quad(out * size / 2.0, out.cross(down) * size, down * size)
            })
    }

    /// A UV sphere.
    pub fn sphere(radius: f32) -> Self {
        let rings =
            (0..=SEGMENTS / 2).map(|ring| (ring as f32 / SEGMENTS as f32 * 2.0 * PI).sin_cos());
        Self::revolve(rings.map(|(out, up)| (Vec2::new(out, up) * radius, Vec2::new(out, up))))
    }

    /// An octahedron with flat faces, whose corners are `radius` from its centre.
    pub fn octahedron(radius: f32) -> Self {
        let face = |corner: u32| {
            let signs =
                Vec3::from([1, 2, 4].map(|bit| if corner & bit == 0 { radius } else { -radius }));
            let order = if corner.count_ones().is_multiple_of(2) {
                [Vec3::X, Vec3::Y, Vec3::Z]
            } else {
                [Vec3::X, Vec3::Z, Vec3::Y]
            };
            order.map(|axis| Vertex::new(axis * signs, signs.normalize_or_zero(), axis.truncate()))
        };
        Self::new((0..8).flat_map(face).collect(), Vec::new()).with_tangents()
    }

    /// A closed cylinder around Y.
    pub fn cylinder(radius: f32, height: f32) -> Self {
        Self::lathe(&[
            Vec2::new(0.0, height / 2.0),
            Vec2::new(radius, height / 2.0),
            Vec2::new(radius, -height / 2.0),
            Vec2::new(0.0, -height / 2.0),
        ])
    }

    /// A ring around Y, whose tube has the radius `thickness`.
    pub fn torus(radius: f32, thickness: f32) -> Self {
        let around =
            (0..=SEGMENTS / 2).map(|step| (step as f32 / SEGMENTS as f32 * 2.0 * TAU).sin_cos());
        Self::revolve(around.map(|(out, up)| {
            (
                Vec2::new(radius + out * thickness, up * thickness),
                Vec2::new(out, up),
            )
        }))
    }

    /// A surface of revolution around Y. `outline` lists (radius, height) points from the top down,
    /// and the edges at those points stay sharp.
    pub fn lathe(outline: &[Vec2]) -> Self {
        Self::revolve(outline.windows(2).flat_map(|edge| {
            let normal = (edge[1] - edge[0]).perp().normalize_or_zero();
            [(edge[0], normal), (edge[1], normal)]
        }))
    }

    /// Transforms the positions, normals and tangents. The winding order is not changed, so to mirror
    /// a mesh, transform its instance instead.
    #[must_use]
    pub fn transformed(mut self, transform: Mat4) -> Self {
        let normal_matrix = transform.inverse().transpose();
        for vertex in &mut self.vertices {
            let [x, y, z, side] = vertex.tangent;
            vertex.position = transform.transform_point3(vertex.position.into()).into();
            vertex.normal = normal_matrix
                .transform_vector3(vertex.normal.into())
                .normalize_or_zero()
                .into();
            vertex.tangent = transform
                .transform_vector3(Vec3::new(x, y, z))
                .normalize_or_zero()
                .extend(side)
                .into();
        }
        self
    }

    fn with_quad(mut self, center: Vec3, right: Vec3, down: Vec3) -> Self {
        let first = self.vertices.len() as u32;
        let normal = down.cross(right).normalize_or_zero();
        self.vertices
            .extend([Vec2::ZERO, Vec2::Y, Vec2::X, Vec2::ONE].map(|uv| Vertex {
                tangent: right.normalize_or_zero().extend(1.0).into(),
                ..Vertex::new(
                    center + right * (uv.x - 0.5) + down * (uv.y - 0.5),
                    normal,
                    uv,
                )
            }));
        self.indices
            .extend([0, 1, 2, 2, 1, 3].map(|corner| first + corner));
        self
    }

    /// Revolves a profile around Y. Each item is a point and its normal, both as (radial, vertical).
    fn revolve(profile: impl Iterator<Item = (Vec2, Vec2)>) -> Self {
        let profile: Vec<_> = profile.collect();
        let mut mesh = Self::default();
        for (ring, &(point, normal)) in profile.iter().enumerate() {
            for step in 0..=SEGMENTS {
                let uv = Vec2::new(
                    step as f32 / SEGMENTS as f32,
                    ring as f32 / (profile.len() - 1) as f32,
                );
                let index = mesh.vertices.len() as u32;
                let (sin, cos) = (uv.x * TAU).sin_cos();
                let rotated = |flat: Vec2| Vec3::new(flat.x * sin, flat.y, flat.x * cos);
                mesh.vertices.push(Vertex {
                    tangent: [cos, 0.0, -sin, 1.0],
                    ..Vertex::new(rotated(point), rotated(normal), uv)
                });
                if step < SEGMENTS
                    && profile
                        .get(ring + 1)
                        .is_some_and(|&(next, _)| next != point)
                {
                    let below = index + SEGMENTS + 1;
                    mesh.indices
                        .extend([index, below, index + 1, index + 1, below, below + 1]);
                }
            }
        }
        mesh
    }
}
