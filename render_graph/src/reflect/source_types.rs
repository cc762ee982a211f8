//! Undoes what compilers do to the structs of a block, so that its members are those of the source.
//!
//! | Compiler | Source | Module |
//! | --- | --- | --- |
//! | DXC | `struct B : A` | a first member of type `A` without a name |
//! | Slang | `struct B : A` | a first member called `base` |
//! | Slang | an array or a matrix | a struct `_Array_…` or `_MatrixStorage_…` around an array `data` |
//! | Slang | `ParameterBlock<T>` | a struct around a `T` called `__member0` |
//! | naga | `var<uniform> v: T` | a struct around a `T` without a name |
//! | naga | a matrix `m` with two rows | the vectors `m_col0`, `m_col1` and so on, in a struct `std140_…` |
//!
//! No offset changes.

use rustc_hash::FxHashSet;

use super::types::{Member, Type};

/// The name that Slang gives to the only member of a struct that it has made up.
const SLANG_CONTENTS: &str = "__member0";
const SLANG_BASE: &str = "base";

/// The source's type for the struct `name`, whose `members` already have their source's types.
pub(super) fn of_struct(name: &str, members: Vec<Member>, is_slang: bool) -> Type {
    if let Some(wrapped) = slang_array_or_matrix(name, &members) {
        return wrapped;
    }
    if name.starts_with("std140_") {
        let members = with_joined_columns(&members);
        return match &members[..] {
            [matrix] if matrix.name.is_empty() => matrix.ty.clone(),
            _ => Type::Struct(members.into()),
        };
    }
    Type::Struct(with_inherited(members, is_slang).into())
}

/// Whether the compiler has made up the member, to put a value into a block.
pub(super) fn is_wrapped(member: &Member) -> bool {
    member.name.is_empty() || member.name == SLANG_CONTENTS
}

fn slang_array_or_matrix(name: &str, members: &[Member]) -> Option<Type> {
    let [only @ Member { offset: 0, .. }] = members else {
        return None;
    };
    let Type::Array {
        ref element,
        count,
        stride,
    } = only.ty
    else {
        return None;
    };
    match **element {
        _ if only.name != "data" => None,
        _ if name.starts_with("_Array_") => Some(only.ty.clone()),
        Type::Vector(scalar, length) if name.starts_with("_MatrixStorage_") && count <= 4 => {
            Some(Type::Matrix {
                scalar,
                length,
                count,
                stride,
            })
        }
        _ => None,
    }
}

/// Replaces each run of `m_col0`, `m_col1` and so on with the matrix `m`.
fn with_joined_columns(mut members: &[Member]) -> Vec<Member> {
    let mut joined = Vec::new();
    while let [first, ..] = members {
        let (member, length) = leading_matrix(members).unwrap_or_else(|| (first.clone(), 1));
        joined.push(member);
        members = &members[length..];
    }
    joined
}

/// The matrix whose columns are the first of `members`, and the number of those columns.
fn leading_matrix(members: &[Member]) -> Option<(Member, usize)> {
    let first = members.first()?;
    let prefix = first.name.strip_suffix("col0")?;
    let Type::Vector(scalar, length @ 2) = first.ty else {
        return None;
    };
    let stride = first.ty.size();
    let is_column = |&(index, member): &(u32, &Member)| {
        member.name == format!("{prefix}col{index}")
            && member.ty == first.ty
            && member.offset == first.offset.saturating_add(index * stride)
    };
    let count = (0..4).zip(members).take_while(is_column).count();
    let matrix = Member {
        name: prefix.strip_suffix('_').unwrap_or(prefix).to_owned(),
        offset: first.offset,
        ty: Type::Matrix {
            scalar,
            length,
            count: count as u32,
            stride,
        },
    };
    (count > 1).then_some((matrix, count))
}

/// Replaces each base struct or wrapped struct with its members. An inherited member that another
/// member hides is called `base.name`.
fn with_inherited(members: Vec<Member>, is_slang: bool) -> Vec<Member> {
    let mut flat = Vec::new();
    for (index, member) in members.iter().enumerate() {
        let is_base = is_slang && index == 0 && member.name == SLANG_BASE;
        let inherited = match &member.ty {
            // In a module without names, a struct is only known by its offset.
            Type::Struct(inner) if inner.iter().any(|each| each.name.is_empty()) => None,
            Type::Struct(inner) if index == 0 && (is_base || is_wrapped(member)) => Some(inner),
            _ => None,
        };
        let Some(inherited) = inherited else {
            flat.push(member.clone());
            continue;
        };
        let own: FxHashSet<&str> = members[1..].iter().map(|own| &*own.name).collect();
        flat.extend(inherited.iter().map(|inner| Member {
            name: if own.contains(&*inner.name) {
                format!("{SLANG_BASE}.{}", inner.name)
            } else {
                inner.name.clone()
            },
            offset: member.offset.saturating_add(inner.offset),
            ty: inner.ty.clone(),
        }));
    }
    flat
}
