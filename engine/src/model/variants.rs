//! `KHR_materials_variants`: named sets of materials for a model's primitives.

use std::collections::HashMap;

use serde_json::Value;

use super::document::Document;
use super::problem::{Problem, problem};
use crate::error::{Error, Result};
use crate::scene::{Id, Instance, Material, Mesh, Scene};

const EXTENSION: &str = "KHR_materials_variants";

/// A variant's index, and the index of the material that it gives a primitive.
#[derive(Clone, Copy)]
struct Mapping {
    variant: usize,
    material: usize,
}

/// The indices of the materials that a primitive can have.
#[derive(Clone)]
pub(super) struct MaterialChoices {
    pub default: usize,
    mappings: Vec<Mapping>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Variants {
    pub names: Vec<String>,
    /// The primitives that some variant changes. Each primitive has a mesh of its own.
    primitives: HashMap<Id<Mesh>, PrimitiveMaterials>,
}

#[derive(Clone, Debug)]
struct PrimitiveMaterials {
    default: Id<Material>,
    by_variant: HashMap<usize, Id<Material>>,
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn declared(document: &Document) -> &[Value] {
    items(&document.json["extensions"][EXTENSION]["variants"])
}

impl MaterialChoices {
    /// `primitive` is the primitive's JSON, and `default` is its material outside any variant.
    pub fn read(document: &Document, primitive: &Value, default: usize) -> Result<Self, Problem> {
        Ok(Self {
            default,
            mappings: mappings(document, primitive)?,
        })
    }

    /// All the indices, with the default first.
    pub fn all(&self) -> impl Iterator<Item = usize> {
        let mapped = self.mappings.iter().map(|mapping| mapping.material);
        [self.default].into_iter().chain(mapped)
    }
}

fn mappings(document: &Document, primitive: &Value) -> Result<Vec<Mapping>, Problem> {
    let index = |value: &Value, count: usize, what: &str| {
        let index = value.as_u64().filter(|&index| index < count as u64);
        index.map(|index| index as usize).ok_or_else(|| {
            problem!("{EXTENSION} refers to {what} {value}, which the file does not have")
        })
    };
    let material_count = document.root.materials.len();
    let mut mappings = Vec::new();
    for mapping in items(&primitive["extensions"][EXTENSION]["mappings"]) {
        for variant in items(&mapping["variants"]) {
            mappings.push(Mapping {
                variant: index(variant, declared(document).len(), "variant")?,
                material: index(&mapping["material"], material_count, "material")?,
            });
        }
    }
    Ok(mappings)
}

impl Variants {
    /// The file's variants, with no primitives yet.
    pub fn new(document: &Document) -> Self {
        let name = |(index, variant): (usize, &Value)| match variant["name"].as_str() {
            Some(name) => name.to_owned(),
            None => format!("variant {index}"),
        };
        Self {
            names: declared(document).iter().enumerate().map(name).collect(),
            primitives: HashMap::new(),
        }
    }

    /// Adds a primitive. `materials` has the id of each of the file's materials.
    pub fn add(&mut self, mesh: Id<Mesh>, choices: &MaterialChoices, materials: &[Id<Material>]) {
        if choices.mappings.is_empty() {
            return;
        }
        let resolved = |mapping: &Mapping| (mapping.variant, materials[mapping.material]);
        let primitive = PrimitiveMaterials {
            default: materials[choices.default],
            by_variant: choices.mappings.iter().map(resolved).collect(),
        };
        self.primitives.insert(mesh, primitive);
    }

    /// Gives `instances` the materials of the variant `name`, or their default ones.
    pub fn select(
        &self,
        scene: &mut Scene,
        instances: &[Id<Instance>],
        name: Option<&str>,
    ) -> Result<()> {
        let variant = name.map(|name| self.index_of(name)).transpose()?;
        for &id in instances {
            if let Some(instance) = scene.instances.get_mut(id)
                && let Some(primitive) = self.primitives.get(&instance.mesh)
            {
                let mapped = variant.and_then(|variant| primitive.by_variant.get(&variant));
                instance.material = *mapped.unwrap_or(&primitive.default);
            }
        }
        Ok(())
    }

    fn index_of(&self, name: &str) -> Result<usize> {
        let index = self.names.iter().position(|each| each == name);
        index.ok_or_else(|| {
            Error::other(format!(
                "the model has no material variant {name:?}; its variants are {:?}",
                self.names
            ))
        })
    }
}
