//! Each name of a struct, enum, union, trait or type alias is defined once in a crate.

use std::collections::BTreeMap;

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::Item;
use syn::visit::{self, Visit};

use crate::sources::{Modules, location};

/// Describes each name that more than one module defines.
///
/// Definitions within one module count as one, since they are alternatives under `#[cfg]` or local
/// to a function.
pub fn violations(modules: &Modules) -> Vec<String> {
    let mut places = BTreeMap::<String, Vec<String>>::new();
    for module in modules.values() {
        let mut definitions = Definitions::default();
        for item in &module.items {
            definitions.visit_item(item);
        }
        definitions.0.sort();
        definitions.0.dedup();
        for name in definitions.0 {
            let place = location(module.file, name.span());
            places.entry(name.to_string()).or_default().push(place);
        }
    }
    places
        .iter()
        .filter(|(_, places)| places.len() > 1)
        .map(|(name, places)| format!("the type `{name}` is defined at {}", places.join(", ")))
        .collect()
}

#[derive(Default)]
struct Definitions(Vec<Ident>);

impl Definitions {
    /// `type` is left out here, because tokens do not tell an alias from an associated type.
    fn visit_tokens(&mut self, tokens: TokenStream) {
        let mut follows_keyword = false;
        for token in tokens {
            match &token {
                TokenTree::Ident(name) if follows_keyword => self.0.push(name.clone()),
                TokenTree::Group(group) => self.visit_tokens(group.stream()),
                _ => {}
            }
            follows_keyword = matches!(&token, TokenTree::Ident(word)
                if word == "struct" || word == "enum" || word == "trait");
        }
    }
}

impl Visit<'_> for Definitions {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Enum(item) => self.0.push(item.ident.clone()),
            Item::Struct(item) => self.0.push(item.ident.clone()),
            Item::Trait(item) => self.0.push(item.ident.clone()),
            Item::Type(item) => self.0.push(item.ident.clone()),
            Item::Union(item) => self.0.push(item.ident.clone()),
            Item::Macro(item) => self.visit_tokens(item.mac.tokens.clone()),
            _ => {}
        }
        visit::visit_item(self, item);
    }
}

#[cfg(test)]
mod tests {
    use crate::sources::{fixture, modules};

    fn check(other_file: &str) -> Vec<String> {
        let sources = fixture(&[("lib.rs", "mod a;\nstruct Slot;"), ("a.rs", other_file)]);
        super::violations(&modules(&sources, "src").expect("every module has a file"))
    }

    #[test]
    fn a_second_definition_is_found() {
        for definition in [
            "struct Slot;",
            "enum Slot {}",
            "trait Slot {}",
            "type Slot = u32;",
            "fn f() { struct Slot; }",
            "new_key_type! { pub struct Slot; }",
        ] {
            let expected = "the type `Slot` is defined at src/lib.rs:2, src/a.rs:1";
            assert_eq!(check(definition), [expected], "{definition}");
        }
    }

    #[test]
    fn associated_types_variants_and_tests_may_repeat_a_name() {
        for text in [
            "trait T { type Slot; } impl T for u8 { type Slot = u8; }",
            "enum E { Slot }",
            "#[cfg(test)] mod tests { struct Slot; }",
            "#[cfg(unix)] struct Handle; #[cfg(windows)] struct Handle;",
        ] {
            assert!(check(text).is_empty(), "{text}");
        }
    }
}
