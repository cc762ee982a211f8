//! The locations and components that an input or output of a stage takes.

use super::{Type, Varying};
use crate::describe::{Scalar, Stage};

/// The number of 32-bit components in one location.
pub(crate) const LOCATION_COMPONENTS: u32 = 4;
/// No device has this many locations. Bounds the work for an absurdly long array.
const MAX_LOCATIONS: usize = 1024;

/// The part of one location that a variable takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LocationUse {
    pub location: u32,
    pub first_component: u32,
    /// A 64-bit scalar counts as two components.
    pub components: u32,
    pub scalar: Scalar,
}

impl LocationUse {
    pub fn end_component(self) -> u32 {
        self.first_component.saturating_add(self.components)
    }
}

impl Varying {
    /// The locations that the variable takes as an input of `stage`.
    pub fn input_locations(&self, stage: Stage) -> Vec<LocationUse> {
        self.locations(match stage {
            Stage::TessellationControl | Stage::TessellationEvaluation | Stage::Geometry => true,
            Stage::Vertex
            | Stage::Fragment
            | Stage::Compute
            | Stage::Task
            | Stage::Mesh
            | Stage::RayGeneration
            | Stage::Intersection
            | Stage::AnyHit
            | Stage::ClosestHit
            | Stage::Miss
            | Stage::Callable => false,
        })
    }

    /// The locations that the variable takes as an output of `stage`.
    pub fn output_locations(&self, stage: Stage) -> Vec<LocationUse> {
        self.locations(match stage {
            Stage::TessellationControl | Stage::Mesh => true,
            Stage::Vertex
            | Stage::TessellationEvaluation
            | Stage::Geometry
            | Stage::Fragment
            | Stage::Compute
            | Stage::Task
            | Stage::RayGeneration
            | Stage::Intersection
            | Stage::AnyHit
            | Stage::ClosestHit
            | Stage::Miss
            | Stage::Callable => false,
        })
    }

    /// If `is_per_vertex`, the outer array has an element for each vertex, and takes no locations.
    fn locations(&self, is_per_vertex: bool) -> Vec<LocationUse> {
        let ty = match &self.ty {
            Type::Array { element, .. } if is_per_vertex && !self.is_per_patch => element,
            Type::Array { element, .. } if self.is_at_vertices => element,
            ty => ty,
        };
        let mut walk = LocationWalk {
            next: self.location,
            first_component: self.component,
            uses: Vec::new(),
        };
        if let Type::Struct(members) = ty {
            for (member, stated) in members.iter().zip(&self.member_locations) {
                walk.next = stated.unwrap_or(walk.next);
                walk.add(&member.ty);
            }
        } else {
            walk.add(ty);
        }
        walk.uses
    }
}

struct LocationWalk {
    next: u32,
    first_component: u32,
    uses: Vec<LocationUse>,
}

impl LocationWalk {
    fn add(&mut self, ty: &Type) {
        match *ty {
            Type::Vector(scalar, length) => {
                let total = length * scalar.bytes().div_ceil(4);
                for start in (0..total).step_by(LOCATION_COMPONENTS as usize) {
                    self.uses.push(LocationUse {
                        location: self.next,
                        first_component: self.first_component,
                        components: (total - start).min(LOCATION_COMPONENTS),
                        scalar,
                    });
                    self.next = self.next.saturating_add(1);
                }
            }
            Type::Matrix {
                scalar,
                length,
                count,
                ..
            } => (0..count).for_each(|_| self.add(&Type::Vector(scalar, length))),
            Type::Array {
                ref element, count, ..
            } => {
                for _ in 0..count {
                    let before = self.uses.len();
                    self.add(element);
                    if self.uses.len() == before || self.uses.len() > MAX_LOCATIONS {
                        break;
                    }
                }
            }
            Type::Struct(ref members) => members.iter().for_each(|member| self.add(&member.ty)),
        }
    }
}
