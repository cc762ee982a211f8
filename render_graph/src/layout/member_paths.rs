//! The paths of the parts of a block that `set` can take, and the names that lead to them.

use super::input::Input;
use super::resolve::{Claimant, Claims, Strength};
use crate::describe::Scalar;
use crate::reflect::{Block, BlockOrigin, Member, Type};

/// A scalar, a vector, a matrix, or an array of those, inside a member of a block.
pub(super) struct Leaf<'t> {
    /// Such as `color`, `sun.color` or `lights[2].range`. A member of a block that has no name goes
    /// by its offset.
    pub path: String,
    pub offset: u32,
    pub ty: &'t Type,
    pub scalar: Scalar,
}

pub(super) fn path_of(member: &Member) -> String {
    match member.name.as_str() {
        "" => member.offset.to_string(),
        name => name.to_owned(),
    }
}

/// Splits a member of a block at each struct.
pub(super) fn leaves(member: &Member) -> Vec<Leaf<'_>> {
    let mut leaves = Vec::new();
    add_leaves(&mut leaves, path_of(member), &member.ty, member.offset);
    leaves
}

fn add_leaves<'t>(leaves: &mut Vec<Leaf<'t>>, path: String, ty: &'t Type, offset: u32) {
    match (ty, ty.scalar()) {
        (_, Some(scalar)) => leaves.push(Leaf {
            path,
            offset,
            ty,
            scalar,
        }),
        (
            Type::Array {
                element,
                count,
                stride,
            },
            _,
        ) => {
            for index in 0..*count {
                let offset = offset.saturating_add(index.saturating_mul(*stride));
                add_leaves(leaves, format!("{path}[{index}]"), element, offset);
            }
        }
        (Type::Struct(members), _) => {
            for member in members.iter() {
                let offset = offset.saturating_add(member.offset);
                add_leaves(
                    leaves,
                    format!("{path}.{}", member.name),
                    &member.ty,
                    offset,
                );
            }
        }
        _ => {}
    }
}

/// A block as one stage declares it.
pub(super) struct StageBlock<'b> {
    pub input: &'b Input<'b>,
    pub block: &'b Block,
    /// What stands before a member's name if the block has no name.
    pub unnamed: String,
}

impl StageBlock<'_> {
    /// The name that tells `path` from the same path in another block.
    pub fn full_name(&self, path: &str) -> String {
        match self.block.origin {
            BlockOrigin::OneValue => path.to_owned(),
            _ => format!(
                "{}.{path}",
                self.block.names.first().unwrap_or(&self.unnamed)
            ),
        }
    }

    /// `path` after each name of the block.
    pub fn qualified_names(&self, path: &str) -> Vec<String> {
        let others = self.block.names.iter().skip(1);
        let others = others.map(|block| format!("{block}.{path}"));
        [self.full_name(path)].into_iter().chain(others).collect()
    }

    /// Claims the names of a path in the source's members.
    pub fn claim(&self, claims: &mut Claims, path: &str, target: Option<u32>) {
        if self.block.origin.has_bare_members() {
            self.claim_as(claims, path, target, Strength::Source, Strength::Compiled);
        } else {
            self.claim_as(claims, path, target, Strength::Short, Strength::Source);
        }
    }

    /// Claims the names of a path that only the compiled members have.
    pub fn claim_compiled(&self, claims: &mut Claims, path: &str, target: Option<u32>) {
        self.claim_as(claims, path, target, Strength::Compiled, Strength::Compiled);
    }

    fn claim_as(
        &self,
        claims: &mut Claims,
        path: &str,
        target: Option<u32>,
        bare: Strength,
        qualified: Strength,
    ) {
        let claimant = Claimant {
            input: self.input,
            full_name: &self.full_name(path),
            target,
        };
        claims.add(path, bare, claimant);
        for name in self.qualified_names(path) {
            claims.add(&name, qualified, claimant);
        }
    }
}
