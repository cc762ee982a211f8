//! Finds the files whose items each file names.
//!
//! A path counts for the file that defines the item, however many re-exports lie between. `mod x;`
//! is no import, and neither is a `pub use` of an item that the file does not otherwise name.

use std::collections::BTreeMap;
use std::path::Path;

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Item, UseTree, Visibility};

use crate::sources::{ModulePath, Modules, location};

/// For each file, the files that it imports from, each with the first import as `file:line: item`.
pub type ImportGraph<'a> = BTreeMap<&'a Path, BTreeMap<&'a Path, String>>;

pub fn graph<'a>(modules: &Modules<'a>) -> ImportGraph<'a> {
    let resolver = Resolver::new(modules);
    let mut graph = ImportGraph::new();
    for (path, module) in modules {
        let mut mentions = Mentions::default();
        for item in &module.items {
            mentions.visit_item(item);
        }
        for mention in mentions.0 {
            let Some(Target::Item(owner)) = resolver.resolve(path, &mention.segments, 0) else {
                continue;
            };
            let defining_file = modules[&owner].file;
            if defining_file != module.file {
                let place = location(module.file, mention.span);
                graph
                    .entry(module.file)
                    .or_default()
                    .entry(defining_file)
                    .or_insert(format!("{place}: {}", mention.segments.join("::")));
            }
        }
    }
    graph
}

/// A path as the source spells it.
#[derive(Clone)]
struct Mention {
    segments: Vec<String>,
    span: Span,
}

/// Flattens a `use` into pairs of a new name and a path. The name of a glob is `*`.
fn flatten(tree: &UseTree, prefix: &[String]) -> Vec<(String, Mention)> {
    let extended = |ident: &Ident| {
        let mut segments = prefix.to_vec();
        if ident != "self" || prefix.is_empty() {
            segments.push(ident.to_string());
        }
        segments
    };
    let (name, segments, span) = match tree {
        UseTree::Path(path) => return flatten(&path.tree, &extended(&path.ident)),
        UseTree::Group(group) => {
            let trees = group.items.iter();
            return trees.flat_map(|tree| flatten(tree, prefix)).collect();
        }
        UseTree::Name(leaf) => {
            let segments = extended(&leaf.ident);
            let name = segments.last().cloned().unwrap_or_default();
            (name, segments, leaf.ident.span())
        }
        UseTree::Rename(leaf) => {
            let name = leaf.rename.to_string();
            (name, extended(&leaf.ident), leaf.ident.span())
        }
        UseTree::Glob(glob) => ("*".to_owned(), prefix.to_vec(), glob.star_token.span),
    };
    vec![(name, Mention { segments, span })]
}

#[derive(Default)]
struct Mentions(Vec<Mention>);

impl Mentions {
    /// A macro's body has no syntax tree, so every run of `name::name` in it counts as a path.
    fn visit_tokens(&mut self, tokens: TokenStream) {
        let mut punctuation = String::new();
        let mut current: Option<Mention> = None;
        for token in tokens {
            if let TokenTree::Punct(punct) = &token {
                punctuation.push(punct.as_char());
                continue;
            }
            let before = std::mem::take(&mut punctuation);
            match (token, &mut current) {
                (TokenTree::Ident(ident), Some(path)) if before == "::" => {
                    path.segments.push(ident.to_string());
                }
                (TokenTree::Ident(ident), _) => {
                    self.0.extend(current.take());
                    let is_member = before.ends_with('.') && !before.ends_with("..");
                    current = (!is_member).then(|| Mention {
                        segments: vec![ident.to_string()],
                        span: ident.span(),
                    });
                }
                (TokenTree::Group(group), _) => {
                    self.0.extend(current.take());
                    self.visit_tokens(group.stream());
                }
                _ => self.0.extend(current.take()),
            }
        }
        self.0.extend(current);
    }
}

impl Visit<'_> for Mentions {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        if matches!(item.vis, Visibility::Inherited) {
            let imports = flatten(&item.tree, &[]);
            self.0.extend(imports.into_iter().map(|(_, path)| path));
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if let Some(first) = path.segments.first() {
            let segments = path.segments.iter();
            self.0.push(Mention {
                segments: segments.map(|each| each.ident.to_string()).collect(),
                span: first.ident.span(),
            });
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.visit_tokens(call.tokens.clone());
    }
}

enum Target {
    Module(ModulePath),
    /// An item that the given module defines.
    Item(ModulePath),
    OtherCrate,
}

/// Longer chains of re-exports than this are loops, as between two globs.
const MAX_REEXPORTS: usize = 8;

struct Resolver<'a> {
    modules: &'a Modules<'a>,
    imports: BTreeMap<&'a ModulePath, Vec<(String, Mention)>>,
}

impl<'a> Resolver<'a> {
    fn new(modules: &'a Modules<'a>) -> Self {
        let mut imports = BTreeMap::new();
        for (path, module) in modules {
            let names: &mut Vec<_> = imports.entry(path).or_default();
            for item in &module.items {
                if let Item::Use(item) = item {
                    names.extend(flatten(&item.tree, &[]));
                }
            }
        }
        Self { modules, imports }
    }

    /// Returns `None` if `scope` does not know the first name, as with locals and the prelude.
    fn resolve(&self, scope: &ModulePath, segments: &[String], depth: usize) -> Option<Target> {
        let mut module = scope.clone();
        for (index, name) in segments.iter().enumerate() {
            let is_last = index + 1 == segments.len();
            let target = match name.as_str() {
                "crate" => Target::Module(Vec::new()),
                "self" => continue,
                "super" => Target::Module(module.split_last()?.1.to_vec()),
                _ => match self.look_up(&module, name, is_last, depth) {
                    Some(target) => target,
                    None if index == 0 => return None,
                    // The crate compiles, so a macro in that module must define the name.
                    None => Target::Item(module),
                },
            };
            match target {
                Target::Module(next) => module = next,
                _ => return Some(target),
            }
        }
        Some(Target::Module(module))
    }

    /// A module may share its name with a function or a macro. Only a path's last name means those.
    fn look_up(
        &self,
        module: &ModulePath,
        name: &str,
        is_last: bool,
        depth: usize,
    ) -> Option<Target> {
        if depth > MAX_REEXPORTS {
            return None;
        }
        let child = [&module[..], &[name.to_owned()]].concat();
        let has_child = self.modules.contains_key(&child);
        if has_child && !is_last {
            return Some(Target::Module(child));
        }
        let items = &self.modules[module].items;
        if items.iter().any(|item| defines(item, name)) {
            return Some(Target::Item(module.clone()));
        }
        let imports = &self.imports[module];
        if let Some((_, path)) = imports.iter().find(|(imported, _)| imported == name) {
            let target = self.resolve(module, &path.segments, depth + 1);
            return target.or(Some(Target::OtherCrate));
        }
        if has_child {
            return Some(Target::Module(child));
        }
        let mut globs = imports.iter().filter(|(imported, _)| imported == "*");
        globs.find_map(
            |(_, path)| match self.resolve(module, &path.segments, depth + 1)? {
                Target::Module(source) => self.look_up(&source, name, is_last, depth + 1),
                _ => None,
            },
        )
    }
}

fn defines(item: &Item, name: &str) -> bool {
    match item {
        Item::Const(item) => item.ident == name,
        Item::Enum(item) => item.ident == name,
        Item::Fn(item) => item.sig.ident == name,
        Item::Macro(item) => item.ident.as_ref().is_some_and(|ident| ident == name),
        Item::Static(item) => item.ident == name,
        Item::Struct(item) => item.ident == name,
        Item::Trait(item) => item.ident == name,
        Item::Type(item) => item.ident == name,
        Item::Union(item) => item.ident == name,
        _ => false,
    }
}
