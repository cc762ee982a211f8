//! A file's nodes, with their cameras, lights and skins.

use std::f32::consts::{FRAC_PI_4, PI};

use glam::{Mat4, Quat, Vec3, Vec4};
use gltf::json;
use gltf::json::animation::Property;
use gltf::json::validation::Checked;
use serde_json::Value;

use super::document::Document;
use super::problem::{Problem, problem, require};
use super::variants::MaterialChoices;
use super::{copies, morph_targets};
use crate::camera::Projection;
use crate::scene::{Light, LightKind, Mesh};

/// The most instances that one copy of a model may have.
const MAX_INSTANCES: usize = 1 << 22;
/// Two matrices whose elements differ by no more than this are one transform, rounded in two ways.
const SAME_TRANSFORM: f32 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub(super) struct Pose {
    pub translation: Vec3,
    pub rotation: Quat,
    pub scale: Vec3,
}

impl Pose {
    pub fn from_matrix(matrix: Mat4) -> Self {
        let (scale, rotation, translation) = matrix.to_scale_rotation_translation();
        Self {
            translation,
            rotation: Quat::from_vec4(Vec4::from(rotation).normalize_or(Vec4::W)),
            scale,
        }
    }

    pub fn matrix(&self) -> Mat4 {
        Mat4::from_scale_rotation_translation(self.scale, self.rotation, self.translation)
    }
}

/// A glTF node. For a node outside the default scene, `mesh`, `light` and `camera` are `None`.
#[derive(Clone, Debug)]
pub(super) struct Node {
    pub name: String,
    pub parent: Option<usize>,
    pub pose: Pose,
    /// Replaces `pose` if the file gives a matrix, which may shear, and the node is not animated.
    pub matrix: Option<Mat4>,
    pub mesh: Option<usize>,
    /// The transforms of `EXT_mesh_gpu_instancing`, at each of which the mesh is drawn.
    pub copies: Option<Vec<Mat4>>,
    /// The default weight of each of the mesh's morph targets.
    pub morph_weights: Vec<f32>,
    pub skin: Option<usize>,
    pub light: Option<Light>,
    pub camera: Option<Projection>,
}

impl Node {
    /// Where the mesh is drawn, in the node's space.
    pub fn placements(&self) -> &[Mat4] {
        self.copies.as_deref().unwrap_or(&[Mat4::IDENTITY])
    }
}

/// Each joint's node, and its inverse bind matrix.
pub(super) type Skin = Vec<(usize, Mat4)>;

/// Returns the nodes, and an order of their indices in which each comes after its parent. There is
/// no recursion, so a deep hierarchy cannot overflow the stack.
pub(super) fn read(document: &Document) -> Result<(Vec<Node>, Vec<usize>), Problem> {
    let root = &document.root;
    let count = document.root.nodes.len();
    let children = |index: usize| root.nodes[index].children.iter().flatten().copied();
    let mut parents = vec![None; count];
    for (index, child) in
        (0..count).flat_map(|index| children(index).map(move |child| (index, child)))
    {
        document.get(child, "node")?;
        require!(
            parents[child.value()].replace(index).is_none(),
            "node {child} has two parents, or is in a cycle"
        );
    }
    let scene = root
        .scene
        .map(|scene| document.get(scene, "scene"))
        .transpose()?
        .or(root.scenes.first());
    let mut is_in_scene = vec![scene.is_none(); count];
    for &node in scene.iter().flat_map(|scene| &scene.nodes) {
        document.get(node, "node")?;
        is_in_scene[node.value()] = true;
    }
    let mut order: Vec<usize> = (0..count)
        .filter(|&index| parents[index].is_none())
        .collect();
    let mut next = 0;
    while let Some(&index) = order.get(next) {
        is_in_scene[index] |= parents[index].is_some_and(|parent| is_in_scene[parent]);
        order.extend(children(index).map(|child| child.value()));
        next += 1;
    }
    require!(order.len() == count, "its nodes form a cycle");
    let mut nodes = (0..count)
        .map(|index| node(document, index, parents[index], is_in_scene[index]))
        .collect::<Result<Vec<_>, _>>()?;
    // glTF does not allow an animated node to have a matrix, but some exporters give it one.
    for channel in root.animations.iter().flat_map(|each| &each.channels) {
        if let Some(node) = nodes.get_mut(channel.target.node.value())
            && channel.target.path != Checked::Valid(Property::MorphTargetWeights)
            && let Some(matrix) = node.matrix.take()
        {
            node.pose = Pose::from_matrix(matrix);
        }
    }
    let primitives = |node: &Node| {
        let primitives = node.mesh.map(|mesh| root.meshes[mesh].primitives.len());
        primitives.unwrap_or(0) * node.placements().len()
    };
    let instances: usize = nodes.iter().map(primitives).sum();
    require!(
        instances <= MAX_INSTANCES,
        "its nodes draw {instances} primitives, and the limit is {MAX_INSTANCES}"
    );
    for node in &nodes {
        let joints = node.skin.map_or(0, |skin| root.skins[skin].joints.len());
        let pose_bytes = joints * size_of::<Mat4>() + size_of_val(&node.morph_weights[..]);
        document.charge(primitives(node) as u64 * pose_bytes as u64)?;
    }
    Ok((nodes, order))
}

fn node(
    document: &Document,
    index: usize,
    parent: Option<usize>,
    is_in_scene: bool,
) -> Result<Node, Problem> {
    let node = &document.root.nodes[index];
    let light =
        document.json["nodes"][index]["extensions"]["KHR_lights_punctual"]["light"].as_u64();
    let light = light.map(|light| {
        self::light(
            document,
            &document.json["extensions"]["KHR_lights_punctual"]["lights"][light as usize],
            light,
        )
    });
    let rotation = Vec4::from(node.rotation.unwrap_or_default().0).normalize_or(Vec4::W);
    let pose = Pose {
        translation: node.translation.unwrap_or_default().into(),
        rotation: Quat::from_vec4(rotation),
        scale: node.scale.map_or(Vec3::ONE, Vec3::from),
    };
    // Some exporters write both forms of the transform, and leave one at its default.
    let matrix = node.matrix.as_ref().map(Mat4::from_cols_array);
    let matrix = matrix.filter(|&matrix| matrix != Mat4::IDENTITY);
    if matrix.is_some_and(|matrix| {
        pose.matrix() != Mat4::IDENTITY && !matrix.abs_diff_eq(pose.matrix(), SAME_TRANSFORM)
    }) {
        document.warnings.add(
            "the translation, rotation and scale of a node that also has a matrix are ignored",
        );
    }
    let mesh = node
        .mesh
        .map(|mesh| document.get(mesh, "mesh").map(|_| mesh.value()))
        .transpose()?;
    let drawn_mesh = mesh.filter(|_| is_in_scene);
    Ok(Node {
        name: node.name.clone().unwrap_or_default(),
        parent,
        pose,
        matrix,
        mesh: drawn_mesh,
        copies: drawn_mesh.map_or(Ok(None), |_| copies::read(document, index, MAX_INSTANCES))?,
        morph_weights: mesh.map_or(Ok(Vec::new()), |mesh| {
            morph_targets::default_weights(document, node, mesh)
        })?,
        skin: node
            .skin
            .map(|skin| document.get(skin, "skin").map(|_| skin.value()))
            .transpose()?,
        light: light.transpose()?.filter(|_| is_in_scene),
        camera: node
            .camera
            .map(|camera| document.get(camera, "camera"))
            .transpose()?
            .filter(|_| is_in_scene)
            .and_then(|camera| projection(document, camera)),
    })
}

fn projection(document: &Document, camera: &json::Camera) -> Option<Projection> {
    match (&camera.perspective, &camera.orthographic) {
        (Some(lens), _) if lens.yfov > 0.0 && lens.yfov < PI && lens.znear > 0.0 => {
            if lens.zfar.is_some() || lens.aspect_ratio.is_some() {
                document
                    .warnings
                    .add("the zfar and aspectRatio of a perspective camera are ignored");
            }
            Some(Projection::Perspective {
                fov: lens.yfov,
                near: lens.znear,
            })
        }
        (_, Some(lens)) if lens.ymag != 0.0 && lens.zfar > lens.znear => {
            if lens.xmag != 0.0 && lens.xmag != lens.ymag {
                document
                    .warnings
                    .add("the xmag of an orthographic camera is ignored");
            }
            Some(Projection::Orthographic {
                height: 2.0 * lens.ymag.abs(),
                near: lens.znear,
                far: lens.zfar,
            })
        }
        _ => {
            document
                .warnings
                .add("a camera whose projection cannot be used is ignored");
            None
        }
    }
}

fn light(document: &Document, json: &Value, index: u64) -> Result<Light, Problem> {
    let color = document
        .numbers(json, "color")
        .map_or(Vec3::ONE, Vec3::from)
        * document.number(json, "intensity").unwrap_or(1.0);
    let point = Light::point(
        Vec3::ZERO,
        color,
        document
            .number(json, "range")
            .filter(|&range| range > 0.0)
            .unwrap_or(f32::INFINITY),
    );
    let inner = document
        .number(&json["spot"], "innerConeAngle")
        .unwrap_or(0.0);
    let outer = document
        .number(&json["spot"], "outerConeAngle")
        .unwrap_or(FRAC_PI_4);
    match json["type"].as_str() {
        Some("directional") => Ok(Light::sun(Vec3::NEG_Z, color)),
        Some("point") => Ok(point),
        Some("spot") => Ok(Light {
            kind: LightKind::Spot { inner, outer },
            ..point
        }),
        _ => Err(problem!(
            "it refers to light {index}, which it does not have, or which is of no known type"
        )),
    }
}

pub(super) fn skins(document: &Document) -> Result<Vec<Skin>, Problem> {
    let skin = |skin: &json::Skin| {
        let matrices = skin
            .inverse_bind_matrices
            .map(|accessor| document.floats::<16>(accessor, 16))
            .transpose()?;
        require!(
            matrices
                .as_ref()
                .is_none_or(|matrices| matrices.len() >= skin.joints.len()),
            "a skin has fewer matrices than joints"
        );
        let matrix = |at: usize| {
            let matrix = matrices.as_ref().map_or(Mat4::IDENTITY, |matrices| {
                Mat4::from_cols_array(&matrices[at])
            });
            if matrix.is_finite() {
                return matrix;
            }
            document
                .warnings
                .add("inverseBindMatrices that are NaN or infinite are ignored");
            Mat4::IDENTITY
        };
        skin.joints
            .iter()
            .enumerate()
            .map(|(at, &joint)| {
                document
                    .get(joint, "node")
                    .map(|_| (joint.value(), matrix(at)))
            })
            .collect()
    };
    document.root.skins.iter().map(skin).collect()
}

/// Checks that each skin has all the joints that its mesh refers to, and takes the skin from a node
/// whose mesh refers to none. `meshes` has the primitives of each of the file's meshes.
pub(super) fn match_skins(
    document: &Document,
    nodes: &mut [Node],
    skins: &[Skin],
    meshes: &[Vec<(Mesh, MaterialChoices)>],
) -> Result<(), Problem> {
    for node in nodes {
        let Some((mesh, skin)) = node.mesh.zip(node.skin) else {
            continue;
        };
        let needed = meshes[mesh].iter().map(|(each, _)| each.joint_count());
        let needed = needed.max().unwrap_or(0);
        if needed == 0 {
            document
                .warnings
                .add("the skin of a mesh without joints is ignored");
            node.skin = None;
        }
        let joints = skins[skin].len();
        require!(
            needed <= joints,
            "mesh {mesh} refers to joint {}, and skin {skin} has only {joints}",
            needed - 1
        );
    }
    Ok(())
}
