//! Checks that the memory layout of a Rust type matches a block in the shader.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::describe::{DataField, DataLayout, Scalar};
use crate::error::{Result, bail, ensure, error};
use crate::reflect::{Block, BlockOrigin, Member, Type};

/// Remembers the last few Rust types that matched one block, by the address of their `DataLayout`.
/// A draw then checks its type by comparing addresses.
#[derive(Debug, Default)]
pub(crate) struct Checked([AtomicUsize; 4]);

impl Checked {
    /// Checks `rust` against a push-constant block. The Rust value starts at the block's first
    /// member, which need not be at byte 0.
    #[inline]
    pub fn check_constants(&self, rust: &'static DataLayout, block: &Block) -> Result<()> {
        self.unless_known(rust, || {
            let range = block.range();
            // Nothing shows that numbers without names which go on after the block were meant for it.
            ensure!(
                rust.scalar().is_none()
                    || rust.size() <= (range.end.next_multiple_of(16) - range.start) as usize,
                Binding,
                "the value has {} bytes, and the shader's block has {}",
                rust.size(),
                range.len()
            );
            check_block(rust, block, range.start)
        })
    }

    /// Runs `check`, unless `rust` is remembered as having passed it.
    #[inline]
    pub fn unless_known(
        &self,
        rust: &'static DataLayout,
        check: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let address = std::ptr::from_ref(rust).addr();
        if self.0.iter().any(|known| known.load(Relaxed) == address) {
            return Ok(());
        }
        self.remember(address, check)
    }

    #[cold]
    #[inline(never)]
    fn remember(&self, address: usize, check: impl FnOnce() -> Result<()>) -> Result<()> {
        check()?;
        self.0
            .iter()
            .fold(address, |newer, known| known.swap(newer, Relaxed));
        Ok(())
    }
}

/// Checks `rust` against a uniform block. The Rust value starts at byte 0.
pub(crate) fn check_uniform(rust: &DataLayout, block: &Block) -> Result<()> {
    check_block(rust, block, 0)
}

/// Runs `check` on the members as the source has them. A Rust type may also mirror the structs that
/// the compiler has made up.
fn check_either_form(block: &Block, check: impl Fn(&[Member]) -> Result<()>) -> Result<()> {
    check(&block.members).or_else(|error| check(&block.compiled_members).map_err(|_| error))
}

/// Checks `rust` against the bytes of `block` from `start` on. The Rust type may go on after the
/// block, and may end before members that the code does not use, or inside the block's last array.
fn check_block(rust: &DataLayout, block: &Block, start: u32) -> Result<()> {
    let rust_end = start as usize + rust.size();
    let is_given = |&(member, &used): &(&Member, &bool)| {
        (member.offset as usize) < rust_end || used && member.ty.size() != 0
    };
    let given = block.members.iter().zip(&block.used).filter(is_given);
    let mut given: Vec<Member> = given.map(|(member, _)| member.clone()).collect();
    if let Some(last) = given.last_mut()
        && block.members.last() == Some(last)
        && block.least_end.is_some_and(|end| end as usize <= rust_end)
        && let tail @ DataLayout::Array(_, length) = last_field(rust)
        && has_stride_of(tail, &last.ty)
        && let Type::Array { count, .. } = &mut last.ty
    {
        *count = (*length).min(*count as usize) as u32;
    }
    check_members(rust, &given, start)
        .or_else(|error| check_members(rust, &block.compiled_members, start).map_err(|_| error))
}

fn check_members(rust: &DataLayout, members: &[Member], start: u32) -> Result<()> {
    let whole = Type::Struct(members.into());
    let path = FieldPath {
        parent: None,
        name: name(rust),
        rust_offset: start as usize,
        block_end: whole.size() as usize,
    };
    let size = rust.size();
    let wanted = whole.size().saturating_sub(start) as usize;
    let padded = (wanted + start as usize).next_multiple_of(16) - start as usize;
    // Without fields to compare, only its size shows that a value lacks the shader's padding.
    let mut may_be_longer = true;
    match members {
        // If the block's only member is a struct, the Rust type may describe that struct directly.
        [only]
            if matches!(only.ty, Type::Struct(_))
                && rust
                    .fields()
                    .all(|field| !same_name(field.name, &only.name)) =>
        {
            compare(rust, &only.ty, only.offset, &path)?;
        }
        [only] if matches!(rust, DataLayout::Array(DataLayout::Struct { .. }, _)) => {
            compare(rust, &only.ty, only.offset, &path)?;
        }
        _ if rust.fields().next().is_some() => compare_members(rust, members, 0, &path)?,
        [only] if has_stride_of(rust, &only.ty) => {}
        _ => may_be_longer = whole.packed_size() as usize == wanted,
    }
    ensure!(
        size >= wanted && (size <= padded || may_be_longer),
        Binding,
        "{} has {size} bytes, and the shader's block has {wanted}",
        path.name
    );
    compare_numbers(rust, &whole, 0, &path)
}

/// The type of a struct's last field. Any other type is its own last field.
fn last_field(rust: &DataLayout) -> &DataLayout {
    rust.fields().last().map_or(rust, |field| field.layout)
}

/// Whether both types are arrays whose elements are equally far apart.
fn has_stride_of(rust: &DataLayout, shader: &Type) -> bool {
    matches!((rust, shader), (DataLayout::Array(item, _), &Type::Array { stride, .. }) if item.size() == stride as usize)
}

/// Checks `rust` as the contents of a buffer. If the block is one runtime array, `rust` is an
/// element; otherwise it is the whole block.
pub(crate) fn check_contents(rust: &DataLayout, block: &Block) -> Result<()> {
    match &block.members[..] {
        [
            Member {
                ty: Type::Array { count: 0, .. },
                ..
            },
        ] => check_elements(rust, block),
        _ => check_block(rust, block, 0),
    }
}

/// Checks `rust` as an element of the array that is the only member of `block`.
pub(crate) fn check_elements(rust: &DataLayout, block: &Block) -> Result<()> {
    if block.origin == BlockOrigin::Bytes && rust.size().is_multiple_of(4) {
        return Ok(());
    }
    check_either_form(block, |members| check_array(rust, members))
}

fn check_array(rust: &DataLayout, members: &[Member]) -> Result<()> {
    let [
        Member {
            ty: Type::Array {
                element, stride, ..
            },
            offset: 0,
            ..
        },
    ] = members
    else {
        bail!(Binding, "the shader's block is not one array");
    };
    let path = FieldPath {
        parent: None,
        name: name(rust),
        rust_offset: 0,
        block_end: usize::MAX,
    };
    compare(rust, element, 0, &path)?;
    let size = rust.size();
    ensure!(
        size == *stride as usize,
        Binding,
        "{} has {size} bytes, and the shader's elements are {stride} apart",
        path.name
    );
    Ok(())
}

fn name(rust: &DataLayout) -> &'static str {
    match rust {
        DataLayout::Struct { name, .. } => name,
        _ => "the value",
    }
}

/// The path of a Rust field, for error messages, and the field's offset in the block.
struct FieldPath<'p> {
    parent: Option<&'p FieldPath<'p>>,
    name: &'static str,
    rust_offset: usize,
    /// The end of the shader's last member. The shader sees nothing that Rust has from there on.
    block_end: usize,
}

impl fmt::Display for FieldPath<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.parent {
            Some(parent) => write!(f, "{parent}.{}", self.name),
            None => f.write_str(self.name),
        }
    }
}

/// Compares the Rust field at `path` with a shader type that starts at byte `at` of the block.
fn compare(rust: &DataLayout, shader: &Type, at: u32, path: &FieldPath<'_>) -> Result<()> {
    ensure!(
        path.rust_offset == at as usize,
        Binding,
        "the field {path} is at byte {} in Rust, and at byte {at} in the shader; pad the struct to match",
        path.rust_offset
    );
    match (rust, shader) {
        (DataLayout::Struct { .. }, Type::Struct(members)) => {
            return compare_members(rust, members, at, path);
        }
        // An array cannot mirror one of Slang's wrappers, and must fit what is inside.
        (DataLayout::Array(..), Type::Struct(members))
            if let [only] = &**members
                && let ("data", Type::Array { element, .. }) = (&*only.name, &only.ty)
                && element.scalar().is_none() =>
        {
            return compare(rust, &only.ty, at, path);
        }
        (
            DataLayout::Array(item @ DataLayout::Struct { .. }, _),
            Type::Array {
                element, stride, ..
            },
        ) => {
            let size = item.size();
            ensure!(
                size == *stride as usize,
                Binding,
                "the elements of {path} are {size} bytes apart in Rust, and {stride} in the shader"
            );
            let first = FieldPath {
                block_end: usize::MAX,
                ..*path
            };
            compare(item, element, at, &first)?;
        }
        (
            DataLayout::Array(item @ DataLayout::Array(..), 2..),
            Type::Matrix {
                stride,
                length,
                scalar,
                ..
            },
        ) => {
            let size = item.size();
            ensure!(
                size != (length * scalar.bytes()) as usize || size == *stride as usize,
                Binding,
                "the vectors of {path} are {size} bytes apart in Rust, and {stride} in the shader"
            );
        }
        _ => {}
    }
    let size = rust.size();
    let wanted = shader.size() as usize;
    let may_be_longer = at as usize + wanted == path.block_end && has_stride_of(rust, shader);
    ensure!(
        size >= wanted && (size <= wanted.next_multiple_of(16) || may_be_longer),
        Binding,
        "{path} has {size} bytes in Rust, and the shader's {shader} has {wanted}"
    );
    compare_numbers(rust, shader, at, path)
}

/// Pairs the members of a struct with Rust's fields, and compares each pair. A member without a
/// field of its name takes the next unpaired field, if both sides have equally many.
fn compare_members(
    rust: &DataLayout,
    members: &[Member],
    at: u32,
    path: &FieldPath<'_>,
) -> Result<()> {
    let is_padding = |member: &&Member| member.name.starts_with('_') || is_pad(&member.name);
    let named = |member: &Member| {
        rust.fields()
            .find(|field| same_name(field.name, &member.name))
    };
    let members = members
        .iter()
        .filter(|member| named(member).is_some() || !is_padding(member));
    let is_in_block = |field: &&DataField| path.rust_offset + field.offset < path.block_end;
    let counts = [
        rust.fields().count(),
        rust.fields().filter(is_in_block).count(),
    ];
    let by_order = counts.contains(&members.clone().count());
    let mut unnamed = rust.fields().filter(|field| {
        members
            .clone()
            .all(|member| !same_name(field.name, &member.name))
    });
    for member in members.clone() {
        let field: &DataField = named(member)
            .or_else(|| unnamed.next().filter(|_| by_order))
            .ok_or_else(|| {
                error!(
                    Binding,
                    "{path} has no field for the shader's {} {:?}", member.ty, member.name
                )
            })?;
        let inner = FieldPath {
            parent: Some(path),
            name: field.name,
            rust_offset: path.rust_offset + field.offset,
            block_end: path.block_end,
        };
        compare(
            field.layout,
            &member.ty,
            at.saturating_add(member.offset),
            &inner,
        )?;
    }
    Ok(())
}

/// Whether a member's name marks it as padding: `pad`, `Padding` and `pad_0` do, and `paddle` does
/// not.
fn is_pad(name: &str) -> bool {
    let word = name.trim_end_matches(|last: char| last.is_ascii_digit());
    same_name(word, "pad") || same_name(word, "padding")
}

/// If the Rust type is a scalar or an array of scalars, checks that the shader does not read its
/// floats as integers, or its integers as floats.
fn compare_numbers(rust: &DataLayout, shader: &Type, at: u32, path: &FieldPath<'_>) -> Result<()> {
    let Some(ours) = rust.scalar() else {
        return Ok(());
    };
    let is_float = |scalar: Scalar| matches!(scalar, Scalar::Float(_));
    let mut other = None;
    shader.for_each_scalar(at, &mut |offset, theirs| {
        // Rust integers may carry packed data, so they match integers of any width, and also 16-bit
        // floats.
        let fits = if is_float(ours) {
            ours == theirs
        } else {
            !is_float(theirs) || theirs.bytes() == 2
        };
        other = other.or((!fits).then_some((offset, theirs)));
    });
    match other {
        Some((offset, theirs)) => bail!(
            Binding,
            "{path} holds {ours} in Rust, and the shader has {theirs} at byte {offset}"
        ),
        None => Ok(()),
    }
}

/// Compares names, ignoring case and underscores: `view_projection` equals `ViewProjection`.
pub(super) fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes()
            .filter(|&byte| byte != b'_')
            .map(|byte| byte.to_ascii_lowercase())
    }
    letters(a).eq(letters(b))
}
