//! Reads Rust files, and arranges the files of a crate as a tree of modules.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use proc_macro2::Span;
use syn::punctuated::Punctuated;
use syn::{Attribute, Item, Meta, Token};

/// Parsed files, by their path from the workspace's root.
pub type Sources = BTreeMap<PathBuf, syn::File>;

/// Parses every Rust file under `folder`, except in hidden folders and in `target`.
pub fn read(root: &Path, folder: &str) -> Result<Sources> {
    let mut sources = Sources::new();
    let mut folders = vec![root.join(folder)];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(&folder).with_context(|| folder.display().to_string())? {
            let entry = entry?;
            let path = entry.path();
            let name = entry.file_name().to_string_lossy().into_owned();
            if entry.file_type()?.is_dir() {
                if name != "target" && !name.starts_with('.') {
                    folders.push(path);
                }
            } else if name.ends_with(".rs") {
                let file = syn::parse_file(&fs::read_to_string(&path)?)
                    .with_context(|| format!("cannot parse {}", path.display()))?;
                sources.insert(path.strip_prefix(root)?.to_owned(), file);
            }
        }
    }
    Ok(sources)
}

/// Formats a position as `file:line`.
pub fn location(file: &Path, span: Span) -> String {
    format!("{}:{}", file.display(), span.start().line)
}

/// The names that lead from a crate's root to a module.
pub type ModulePath = Vec<String>;

pub struct Module<'a> {
    pub file: &'a Path,
    /// The module's `//!` comment, on one line.
    pub first_comment: String,
    /// The items that are not for tests alone. Child modules have entries of their own.
    pub items: Vec<&'a Item>,
}

pub type Modules<'a> = BTreeMap<ModulePath, Module<'a>>;

/// Follows the `mod` items of the library in `folder`, leaving out `#[cfg(test)]` modules.
pub fn modules<'a>(sources: &'a Sources, folder: &str) -> Result<Modules<'a>> {
    let load = |path: &ModulePath| {
        let stem = Path::new(folder).join(path.join("/"));
        let candidates = if path.is_empty() {
            vec![stem.join("lib.rs")]
        } else {
            vec![stem.with_extension("rs"), stem.join("mod.rs")]
        };
        let (file, syntax) = candidates
            .iter()
            .find_map(|candidate| sources.get_key_value(candidate))
            .with_context(|| format!("there is no file for the module {}", stem.display()))?;
        anyhow::Ok((file.as_path(), &syntax.attrs, &syntax.items))
    };
    let mut modules = Modules::new();
    let mut pending = vec![(ModulePath::new(), load(&ModulePath::new())?)];
    while let Some((path, (file, attributes, items))) = pending.pop() {
        let mut module = Module {
            file,
            first_comment: doc_comment(attributes),
            items: Vec::new(),
        };
        for item in items.iter().filter(|item| !is_for_tests(item)) {
            let Item::Mod(child) = item else {
                module.items.push(item);
                continue;
            };
            let child_path = [&path[..], &[child.ident.to_string()]].concat();
            let contents = match &child.content {
                Some((_, items)) => (file, &child.attrs, items),
                None => load(&child_path)?,
            };
            pending.push((child_path, contents));
        }
        modules.insert(path, module);
    }
    Ok(modules)
}

fn doc_comment(attributes: &[Attribute]) -> String {
    let mut words = Vec::new();
    for attribute in attributes {
        if let Meta::NameValue(pair) = &attribute.meta
            && pair.path.is_ident("doc")
            && let syn::Expr::Lit(literal) = &pair.value
            && let syn::Lit::Str(line) = &literal.lit
        {
            words.extend(line.value().split_whitespace().map(str::to_owned));
        }
    }
    words.join(" ")
}

fn is_for_tests(item: &Item) -> bool {
    let attributes = match item {
        Item::Const(item) => &item.attrs,
        Item::Enum(item) => &item.attrs,
        Item::Fn(item) => &item.attrs,
        Item::Impl(item) => &item.attrs,
        Item::Mod(item) => &item.attrs,
        Item::Struct(item) => &item.attrs,
        Item::Use(item) => &item.attrs,
        _ => return false,
    };
    attributes
        .iter()
        .filter(|attribute| attribute.path().is_ident("cfg"))
        .any(|cfg| cfg.parse_args().is_ok_and(|meta| requires_test(&meta)))
}

fn requires_test(condition: &Meta) -> bool {
    match condition {
        Meta::Path(path) => path.is_ident("test"),
        Meta::List(list) if list.path.is_ident("all") => list
            .parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated)
            .is_ok_and(|conditions| conditions.iter().any(requires_test)),
        _ => false,
    }
}

#[cfg(test)]
pub fn fixture(files: &[(&str, &str)]) -> Sources {
    let parse = |text| syn::parse_file(text).expect("a fixture is valid Rust");
    files
        .iter()
        .map(|(name, text)| (Path::new("src").join(name), parse(text)))
        .collect()
}
