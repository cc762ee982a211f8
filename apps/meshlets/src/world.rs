//! A scene as the GPU keeps it. Nothing here changes after it is uploaded.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use pushgraph::{BufferAsset, Format, FrontFace, Gpu, ImageDesc, ShaderData};
use pushgraph_engine::glam::{Mat4, Vec3};
use pushgraph_engine::{Error, Instance, MeshData, Primitives, Result, Scene};

use crate::material::MaterialBindings;
use crate::meshlets::MeshletData;

/// Culling leaves one bit for each slot, in words of this many.
pub const WORD_BITS: u32 = u32::BITS;
/// The workgroup size of the shaders that have a thread for each slot.
const GROUP_SIZE: usize = 256;
/// As many as one dispatch can cull on any device.
const MAX_SLOTS: u64 = 65_535 * GROUP_SIZE as u64;

/// One meshlet of one object: `Slot` in `meshlet.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Slot {
    object: u32,
    meshlet: u32,
}

const EMPTY_SLOT: Slot = Slot {
    object: u32::MAX,
    meshlet: 0,
};

/// The slots that one command draws. They share a material and a winding order, and fill whole words.
pub(crate) struct Batch {
    pub material: MaterialBindings,
    pub front_face: FrontFace,
    pub first_word: u32,
    pub word_count: u32,
}

/// An instance of the scene, cut into meshlets.
struct Part<'s> {
    instance: &'s Instance,
    meshlets: Range<u32>,
    offsets: &'s [Vec3],
}

/// The buffers of a scene's meshlets and objects.
pub struct World {
    pub(crate) meshlets: BufferAsset,
    pub(crate) vertices: BufferAsset,
    pub(crate) indices: BufferAsset,
    pub(crate) objects: BufferAsset,
    pub(crate) slots: BufferAsset,
    pub(crate) slot_count: u32,
    pub(crate) batches: Vec<Batch>,
    /// The `first_word` and `word_count` of each batch.
    pub(crate) batch_words: BufferAsset,
    /// Whether the scene has lines or points, which are not drawn.
    pub has_lines_or_points: bool,
}

impl World {
    /// Uploads the triangles of `scene`, with a copy of each instance at each of its `offsets`.
    ///
    /// # Errors
    ///
    /// If the scene has no triangles or too many meshlets, or an upload fails.
    pub fn new<'s>(
        gpu: &Gpu,
        scene: &'s Scene,
        offsets: impl Fn(&Instance) -> &'s [Vec3],
    ) -> Result<Self> {
        let mut data = MeshletData::default();
        let mut cut_meshes = HashMap::new();
        let mut parts = Vec::new();
        let mut has_lines_or_points = false;
        for (id, instance) in scene.instances.iter() {
            let is_double_sided = scene.materials[instance.material].is_double_sided;
            // A skinned instance has a pose, and so meshlets, of its own.
            let pose = (!instance.joints.is_empty()).then_some(id);
            let key = (instance.mesh, is_double_sided, pose);
            if let Entry::Vacant(entry) = cut_meshes.entry(key) {
                let mesh = scene.meshes[instance.mesh].data(gpu)?;
                if mesh.primitives != Primitives::Triangles {
                    has_lines_or_points = true;
                    continue;
                }
                let mesh = posed(mesh, &instance.joints);
                entry.insert(data.cut(&mesh, is_double_sided)?);
            }
            parts.push(Part {
                instance,
                meshlets: cut_meshes[&key].clone(),
                offsets: offsets(instance),
            });
        }
        parts.retain(|part| !part.meshlets.is_empty());
        check_size(&parts)?;

        let blank = ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM);
        let blank = gpu.texture("blank", blank, &[0u32])?;
        let mut objects = Vec::new();
        let mut slots = Vec::new();
        let mut batches = Vec::new();
        for batch in group_into_batches(parts) {
            let first_word = slots.len() as u32 / WORD_BITS;
            for part in &batch {
                for &offset in part.offsets {
                    let object = objects.len() as u32;
                    objects.push(Mat4::from_translation(offset) * part.instance.transform);
                    slots.extend(
                        part.meshlets
                            .clone()
                            .map(|meshlet| Slot { object, meshlet }),
                    );
                }
            }
            slots.resize(slots.len().next_multiple_of(WORD_BITS as usize), EMPTY_SLOT);
            let material = &scene.materials[batch[0].instance.material];
            batches.push(Batch {
                material: MaterialBindings::new(gpu, scene, material, &blank)?,
                front_face: if is_mirrored(batch[0].instance) {
                    FrontFace::Clockwise
                } else {
                    FrontFace::CounterClockwise
                },
                first_word,
                word_count: slots.len() as u32 / WORD_BITS - first_word,
            });
        }
        // With whole workgroups, no shader needs to test its thread's index.
        slots.resize(slots.len().next_multiple_of(GROUP_SIZE), EMPTY_SLOT);
        let batch_words = batches
            .iter()
            .map(|batch| [batch.first_word, batch.word_count]);
        Ok(Self {
            meshlets: gpu.buffer("meshlets", &data.meshlets)?,
            vertices: gpu.buffer("vertices", &data.vertices)?,
            indices: gpu.buffer("indices", &data.indices)?,
            objects: gpu.buffer("objects", &objects)?,
            slots: gpu.buffer("slots", &slots)?,
            slot_count: slots.len() as u32,
            batch_words: gpu.buffer("batches", &Vec::from_iter(batch_words))?,
            batches,
            has_lines_or_points,
        })
    }
}

fn check_size(parts: &[Part<'_>]) -> Result<()> {
    let slots = |part: &Part<'_>| part.meshlets.len() as u64 * part.offsets.len() as u64;
    match parts.iter().map(slots).sum() {
        0 => Err(Error::other("the scene has no triangles to draw")),
        1..=MAX_SLOTS => Ok(()),
        count => Err(Error::other(format!(
            "the scene has {count} meshlets, and the limit is {MAX_SLOTS}; ask for fewer --copies"
        ))),
    }
}

/// The batches come in the order of their first parts, so the picture is the same in every run.
fn group_into_batches(parts: Vec<Part<'_>>) -> Vec<Vec<Part<'_>>> {
    let mut batches = Vec::new();
    let mut indices = HashMap::new();
    for part in parts {
        let key = (part.instance.material, is_mirrored(part.instance));
        let index = *indices.entry(key).or_insert_with(|| {
            batches.push(Vec::new());
            batches.len() - 1
        });
        batches[index].push(part);
    }
    batches
}

fn is_mirrored(instance: &Instance) -> bool {
    instance.transform.determinant() < 0.0
}

/// Skins the mesh once, since a meshlet's bounds cannot follow an animation.
fn posed(mut mesh: MeshData, joints: &[Mat4]) -> MeshData {
    if joints.is_empty() {
        return mesh;
    }
    for vertex in &mut mesh.vertices {
        let influences = vertex.joints.into_iter().zip(vertex.weights);
        let skin: Mat4 = influences
            .filter_map(|(joint, weight)| Some(*joints.get(usize::from(joint))? * weight))
            .sum();
        let [x, y, z, side] = vertex.tangent;
        let normal = skin
            .inverse()
            .transpose()
            .transform_vector3(vertex.normal.into());
        vertex.position = skin.transform_point3(vertex.position.into()).into();
        vertex.normal = normal.normalize_or_zero().into();
        vertex.tangent = skin
            .transform_vector3(Vec3::new(x, y, z))
            .extend(side)
            .into();
    }
    mesh
}
