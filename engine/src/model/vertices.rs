//! Reads a primitive's attributes into vertices.

use glam::Vec3;
use gltf::json::mesh::{Primitive, Semantic};
use gltf::json::validation::Checked;
use gltf::json::{Accessor, Index};

use super::accessor::{IntegerMeaning, Reading};
use super::document::Document;
use super::influences::Influences;
use super::problem::{Problem, require};
use crate::scene::{Bounds, Vertex};

/// Reads a colour or a tangent, whose fourth component is 1 if the file gives three.
const VECTOR: Reading<f32> = Reading {
    min_components: 3,
    fill: 1.0,
    integers: IntegerMeaning::Fractions,
};
const WEIGHTS: Reading<f32> = Reading {
    min_components: 1,
    fill: 0.0,
    integers: IntegerMeaning::Fractions,
};

/// Returns the primitive's vertices, and all their joints if it has any. Positions, normals and tangents
/// may still be NaN, because repairing those needs the triangles.
pub(super) fn read(
    document: &Document,
    primitive: &Primitive,
) -> Result<(Vec<Vertex>, Vec<Influences>), Problem> {
    let Some(&index) = primitive
        .attributes
        .get(&Checked::Valid(Semantic::Positions))
    else {
        return Ok(Default::default());
    };
    let positions = document.floats::<3>(index, 3)?;
    if positions.is_empty() {
        return Ok(Default::default());
    }
    require!(
        positions.iter().any(|&each| Vec3::from(each).is_finite()),
        "all the positions in accessor {index} are NaN or infinite"
    );
    let vertex = |position| Vertex {
        position,
        ..Vertex::default()
    };
    let mut vertices: Vec<Vertex> = positions.into_iter().map(vertex).collect();
    let attributes = Attributes {
        document,
        primitive,
        vertex_count: vertices.len(),
    };
    let normals = attributes.vectors(Semantic::Normals)?;
    for (vertex, normal) in vertices.iter_mut().zip(normals) {
        vertex.normal = normal;
    }
    let tangents = attributes.vectors(Semantic::Tangents)?;
    for (vertex, tangent) in vertices.iter_mut().zip(tangents) {
        vertex.tangent = tangent;
    }
    let mut colors = attributes.vectors(Semantic::Colors(0))?;
    attributes.replace_non_finite(Semantic::Colors(0), colors.as_flattened_mut(), 1.0);
    for (vertex, color) in vertices.iter_mut().zip(colors) {
        vertex.color = color;
    }
    for (vertex, uv) in vertices.iter_mut().zip(attributes.uvs(0)?) {
        vertex.uv = uv;
    }
    for (vertex, uv) in vertices.iter_mut().zip(attributes.uvs(1)?) {
        vertex.second_uv = uv;
    }
    let influences = attributes.influences()?;
    for (vertex, influences) in vertices.iter_mut().zip(&influences) {
        (vertex.joints, vertex.weights) = influences.heaviest();
    }
    // `Mesh::new` allocates a bounding box for every joint up to the highest index.
    let joints = vertices.iter().flat_map(|vertex| vertex.joints).max();
    document.charge(u64::from(joints.unwrap_or(0)) * size_of::<Bounds>() as u64)?;
    Ok((vertices, influences))
}

/// A primitive's attributes. One that the primitive lacks is read as an empty list.
struct Attributes<'d> {
    document: &'d Document,
    primitive: &'d Primitive,
    vertex_count: usize,
}

impl Attributes<'_> {
    /// The attribute's accessor, which must have an element for each vertex.
    fn accessor(&self, semantic: Semantic) -> Result<Option<Index<Accessor>>, Problem> {
        let Some(&index) = self.primitive.attributes.get(&Checked::Valid(semantic)) else {
            return Ok(None);
        };
        let count = self.document.get(index, "accessor")?.count.0;
        require!(
            count == self.vertex_count as u64,
            "accessor {index} has {count} elements, and there are {} vertices",
            self.vertex_count
        );
        Ok(Some(index))
    }

    fn vectors<const N: usize>(&self, semantic: Semantic) -> Result<Vec<[f32; N]>, Problem> {
        self.accessor(semantic)?.map_or(Ok(Vec::new()), |index| {
            self.document.floats_with(index, VECTOR)
        })
    }

    /// Converters from formats with 3D texture coordinates write a third component, which no map uses.
    fn uvs(&self, set: u32) -> Result<Vec<[f32; 2]>, Problem> {
        let Some(index) = self.accessor(Semantic::TexCoords(set))? else {
            return Ok(Vec::new());
        };
        let uvws = self.document.floats::<3>(index, 2)?;
        let mut uvs = Vec::from_iter(uvws.into_iter().map(|[u, v, _]| [u, v]));
        self.replace_non_finite(Semantic::TexCoords(set), uvs.as_flattened_mut(), 0.0);
        Ok(uvs)
    }

    /// The joints of each vertex, from all sets of joints and weights.
    fn influences(&self) -> Result<Vec<Influences>, Problem> {
        let document = self.document;
        let mut all = Vec::new();
        for semantic in self.primitive.attributes.keys() {
            let &Checked::Valid(Semantic::Joints(set)) = semantic else {
                continue;
            };
            let joints = self.accessor(Semantic::Joints(set))?;
            let Some((joints, weights)) = joints.zip(self.accessor(Semantic::Weights(set))?) else {
                continue;
            };
            if !all.is_empty() {
                // The budget has counted one set, and a file can name any number of them.
                document.charge((self.vertex_count * size_of::<Influences>()) as u64)?;
            }
            let joints = document.integers::<4>(joints)?;
            let mut weights = document.floats_with::<4>(weights, WEIGHTS)?;
            self.replace_non_finite(Semantic::Weights(set), weights.as_flattened_mut(), 0.0);
            if weights.as_flattened().iter().any(|&weight| weight < 0.0) {
                document
                    .warnings
                    .add(format_args!("negative values of WEIGHTS_{set} are ignored"));
            }
            if all.is_empty() {
                all.extend(joints.iter().map(|joints| Influences::new(joints[0])));
            }
            for (influences, (joints, weights)) in all.iter_mut().zip(joints.iter().zip(weights)) {
                for (&joint, weight) in joints.iter().zip(weights) {
                    influences.add(joint, weight);
                }
            }
        }
        Ok(all)
    }

    fn replace_non_finite(&self, semantic: Semantic, values: &mut [f32], replacement: f32) {
        if values.iter().all(|value| value.is_finite()) {
            return;
        }
        self.document.warnings.add(format_args!(
            "values of {} that are NaN or infinite are replaced by {replacement}",
            semantic.to_string()
        ));
        for value in values.iter_mut().filter(|value| !value.is_finite()) {
            *value = replacement;
        }
    }
}
