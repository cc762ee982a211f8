//! Holds the layout of a Rust type against that of a block.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::describe::{DataField, DataLayout, Scalar};
use crate::error::{Result, bail, ensure, error};
use crate::reflect::{Block, Member, Type};

/// The addresses of the last few layouts that matched a block, so a draw pays one comparison.
#[derive(Debug, Default)]
pub(crate) struct Checked([AtomicUsize; 4]);

impl Checked {
    /// Refuses `rust` as the contents of `block`, from the block's first member on.
    #[inline]
    pub fn check_constants(&self, rust: &'static DataLayout, block: &Block) -> Result<()> {
        self.unless_known(rust, || check_block(rust, block, block.range().start))
    }

    /// The same, from byte 0.
    #[inline]
    pub fn check_uniform(&self, rust: &'static DataLayout, block: &Block) -> Result<()> {
        self.unless_known(rust, || check_block(rust, block, 0))
    }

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

fn check_block(rust: &DataLayout, block: &Block, start: u32) -> Result<()> {
    let place = Place {
        parent: None,
        name: name(rust),
        rust_at: start as usize,
    };
    let whole = Type::Struct(block.members.clone());
    match &block.members[..] {
        // A struct may stand for the one member that wraps it.
        [only]
            if matches!(only.ty, Type::Struct(_))
                && rust
                    .fields()
                    .all(|field| !same_name(field.name, &only.name)) =>
        {
            compare(rust, &only.ty, only.offset, &place)?;
        }
        [only] if matches!(rust, DataLayout::Array(DataLayout::Struct { .. }, _)) => {
            compare(rust, &only.ty, only.offset, &place)?;
        }
        _ if rust.fields().next().is_some() => compare_members(rust, &block.members, 0, &place)?,
        _ => {}
    }
    let (size, wanted) = (rust.size(), whole.size().saturating_sub(start) as usize);
    let padded = (wanted + start as usize).next_multiple_of(16) - start as usize;
    ensure!(
        (wanted..=padded).contains(&size),
        Binding,
        "{} has {size} bytes, and the shader's block has {wanted}",
        place.name
    );
    compare_numbers(rust, &whole, 0, &place)
}

/// Refuses `rust` as an element of `block` if that is an array without a size, and else as all of it.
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

/// Refuses `rust` as an element of the array that is the last member of `block`.
pub(crate) fn check_elements(rust: &DataLayout, block: &Block) -> Result<()> {
    let [
        Member {
            ty: Type::Array {
                element, stride, ..
            },
            offset: 0,
            ..
        },
    ] = &block.members[..]
    else {
        bail!(Binding, "the shader's block is not one array");
    };
    let place = Place {
        parent: None,
        name: name(rust),
        rust_at: 0,
    };
    compare(rust, element, 0, &place)?;
    let size = rust.size();
    ensure!(
        size == *stride as usize,
        Binding,
        "{} has {size} bytes, and the shader's elements are {stride} apart",
        place.name
    );
    Ok(())
}

fn name(rust: &DataLayout) -> &'static str {
    match rust {
        DataLayout::Struct { name, .. } => name,
        _ => "the value",
    }
}

/// A field, by its path, and its offset in the block.
struct Place<'p> {
    parent: Option<&'p Place<'p>>,
    name: &'static str,
    rust_at: usize,
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.parent {
            Some(parent) => write!(f, "{parent}.{}", self.name),
            None => f.write_str(self.name),
        }
    }
}

fn compare(rust: &DataLayout, shader: &Type, at: u32, place: &Place<'_>) -> Result<()> {
    ensure!(
        place.rust_at == at as usize,
        Binding,
        "the field {place} is at byte {} in Rust, and at byte {at} in the shader; pad the struct to match",
        place.rust_at
    );
    match (rust, shader) {
        (DataLayout::Struct { .. }, Type::Struct(members)) => {
            return compare_members(rust, members, at, place);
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
                "the elements of {place} are {size} bytes apart in Rust, and {stride} in the shader"
            );
            compare(item, element, at, place)?;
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
                "the vectors of {place} are {size} bytes apart in Rust, and {stride} in the shader"
            );
        }
        _ => {}
    }
    let (size, wanted) = (rust.size(), shader.size() as usize);
    ensure!(
        (wanted..=wanted.next_multiple_of(16)).contains(&size),
        Binding,
        "{place} has {size} bytes in Rust, and the shader's {shader} has {wanted}"
    );
    compare_numbers(rust, shader, at, place)
}

fn compare_members(
    rust: &DataLayout,
    members: &[Member],
    at: u32,
    place: &Place<'_>,
) -> Result<()> {
    let is_padding = |member: &&Member| member.name.starts_with('_') || is_pad(&member.name);
    let named = |member: &Member| {
        rust.fields()
            .find(|field| same_name(field.name, &member.name))
    };
    let members = members
        .iter()
        .filter(|member| named(member).is_some() || !is_padding(member));
    let by_order = members.clone().count() == rust.fields().count();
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
                    "{place} has no field for the shader's {} {:?}", member.ty, member.name
                )
            })?;
        let inner = Place {
            parent: Some(place),
            name: field.name,
            rust_at: place.rust_at + field.offset,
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

/// `pad`, `Padding` or `pad_0`, and not `paddle`.
fn is_pad(name: &str) -> bool {
    let word = name.trim_end_matches(|last: char| last.is_ascii_digit());
    same_name(word, "pad") || same_name(word, "padding")
}

/// Where Rust has numbers of one kind, the shader must not take floats for integers.
fn compare_numbers(rust: &DataLayout, shader: &Type, at: u32, place: &Place<'_>) -> Result<()> {
    let Some(ours) = rust.scalar() else {
        return Ok(());
    };
    let is_float = |scalar: Scalar| matches!(scalar, Scalar::Float(_));
    let mut other = None;
    shader.for_each_scalar(at, &mut |offset, theirs| {
        // Integers may carry packed data, and so may be of any width, also for 16-bit floats.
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
            "{place} holds {ours} in Rust, and the shader has {theirs} at byte {offset}"
        ),
        None => Ok(()),
    }
}

/// `view_projection` is `ViewProjection`.
pub(super) fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes()
            .filter(|&byte| byte != b'_')
            .map(|byte| byte.to_ascii_lowercase())
    }
    letters(a).eq(letters(b))
}
