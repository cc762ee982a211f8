//! Lists a crate's public API from its rustdoc JSON, one promise on each line.
//!
//! A compatible change only adds lines. So the listing leaves out what callers cannot depend on,
//! and has one line for each set that callers can rely on to be complete: the variants of an
//! exhaustive enum, the fields of a struct that they can construct, the required items of a trait.

use std::collections::BTreeSet;
use std::io::Write;

use anyhow::{Context, Result};
use public_api::PublicApi;
use serde_json::{Value, json};

/// Stands for every type or trait that callers cannot name.
const PRIVATE: &str = "Private";

/// Auto traits that stable Rust cannot name.
const UNSTABLE_TRAITS: [&str; 2] = ["Freeze", "UnsafeUnpin"];

pub fn list(rustdoc_json: &str) -> Result<BTreeSet<String>> {
    let mut original: Value = serde_json::from_str(rustdoc_json)?;
    let api = render(&normalize(&original)?)?;

    // Rustdoc's index also has the `pub` traits of private modules, which callers cannot name.
    let exported: BTreeSet<_> = api.items().map(|item| item.id().0.to_string()).collect();
    let index = original["index"].as_object_mut().context("no `index`")?;
    index.retain(|id, _| exported.contains(id));

    let mut lines = BTreeSet::new();
    for item in api.items() {
        let line = item.to_string();
        let described = &original["index"][item.id().0.to_string()];
        if is_promised(&described["inner"]["impl"], &original) {
            let promises = further_promises(described, item.parent_id().map(|id| id.0), &original);
            lines.extend(
                promises
                    .iter()
                    .map(|promise| format!("{line} // {promise}")),
            );
            lines.insert(line);
        }
    }
    Ok(lines)
}

fn render(krate: &Value) -> Result<PublicApi> {
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(&serde_json::to_vec(krate)?)?;
    public_api::Builder::from_rustdoc_json(file.path())
        .omit_blanket_impls(true)
        .build()
        .context("public-api cannot read this toolchain's rustdoc JSON, and may need an update")
}

/// Lists the types that implement a public trait through a private one.
///
/// With `impl<T: Sealed> Bindable for T`, the impls of `Sealed` decide what callers may pass. They
/// appear only in JSON that was made with `--document-private-items`.
pub fn list_sealed_impls(private_json: &str) -> Result<BTreeSet<String>> {
    let mut krate: Value = serde_json::from_str(private_json)?;
    let moved = credit_sealed_traits(&mut krate);
    let index = krate["index"].as_object_mut().context("no `index`")?;
    index.retain(|_, item| item["visibility"] == "public" || item["visibility"] == "default");
    let api = render(&normalize(&krate)?)?;
    let impls = api
        .items()
        .filter(|item| moved.contains(&json!(item.id().0)));
    let private_type = format!(" for {PRIVATE}");
    let lines = impls.map(ToString::to_string);
    Ok(lines.filter(|line| !line.contains(&private_type)).collect())
}

/// Turns each impl of such a private trait into an impl of the public trait, and returns their ids.
fn credit_sealed_traits(krate: &mut Value) -> Vec<Value> {
    let items = krate["index"].as_object().into_iter().flatten();
    let mut moves = Vec::new();
    for (id, item) in items {
        let block = &item["inner"]["impl"];
        if block["for"].get("generic").is_none() || !block["blanket_impl"].is_null() {
            continue;
        }
        let public = &block["trait"]["id"];
        for sealed in supertraits(&inner_of(public, krate)["trait"]) {
            for moved in elements(&inner_of(sealed, krate)["trait"]["implementations"]) {
                moves.push((moved.clone(), id.clone(), public.to_string()));
            }
        }
    }
    let index = &mut krate["index"];
    for (moved, blanket, public) in &moves {
        let public_trait = index[blanket]["inner"]["impl"]["trait"].clone();
        if let Some(block) = index[moved.to_string()].pointer_mut("/inner/impl") {
            block["trait"] = public_trait;
            block["items"] = json!([]);
        }
        if let Some(Value::Array(impls)) = index[public].pointer_mut("/inner/trait/implementations")
        {
            impls.push(moved.clone());
        }
    }
    moves.into_iter().map(|(moved, ..)| moved).collect()
}

fn supertraits(definition: &Value) -> impl Iterator<Item = &Value> {
    let bounds = elements(&definition["bounds"]).iter();
    bounds.filter_map(|bound| bound.pointer("/trait_bound/trait/id"))
}

/// Removes what may change without breaking a caller.
fn normalize(original: &Value) -> Result<Value> {
    let mut krate = original.clone();
    // public-api names this crate's public items by their public paths, and the rest by this table.
    let paths = krate["paths"].as_object_mut().context("no `paths`")?;
    for summary in paths.values_mut() {
        let segments = elements(&summary["path"]);
        summary["path"] = if summary["crate_id"] == 0 {
            json!([PRIVATE])
        } else {
            json!([segments.first(), segments.last()])
        };
    }
    hide_private_paths(&mut krate["index"], original);

    let index = krate["index"].as_object_mut().context("no `index`")?;
    for item in index.values_mut() {
        let inner = &mut item["inner"];
        if let Some(function) = inner.get_mut("function") {
            function["header"]["is_const"] = json!(false);
            let inputs = function["sig"]["inputs"].as_array_mut();
            for input in inputs.into_iter().flatten() {
                if input[0] != "self" {
                    input[0] = json!("_");
                }
            }
        } else if let Some(variant) = inner.get_mut("variant") {
            variant["discriminant"] = Value::Null;
        } else if let Some(block) = inner.get_mut("impl") {
            // The trait fixes the signatures, whichever of its methods an impl overrides.
            if !block["trait"].is_null() {
                let ids = elements(&block["items"]).iter();
                let is_method = |id: &Value| inner_of(id, original).get("function").is_some();
                block["items"] = ids.filter(|id| !is_method(id)).cloned().collect();
            }
        } else if let Some(kind) = inner.pointer_mut("/struct/kind")
            && let Some(fields) = kind["tuple"].as_array()
            && fields.iter().all(Value::is_null)
        {
            *kind = json!({ "plain": { "fields": [], "has_stripped_fields": true } });
        }
    }
    Ok(krate)
}

/// Renames the references that have no entry in `paths`, which would appear as the source spells them.
fn hide_private_paths(value: &mut Value, krate: &Value) {
    match value {
        Value::Array(values) => {
            for value in values {
                hide_private_paths(value, krate);
            }
        }
        Value::Object(fields) => {
            if let Some(id) = fields.get("id")
                && krate["paths"][id.to_string()].is_null()
                && let Some(path) = fields.get_mut("path")
                && path != ""
            {
                *path = json!(PRIVATE);
            }
            for value in fields.values_mut() {
                hide_private_paths(value, krate);
            }
        }
        _ => {}
    }
}

/// False for an impl that callers cannot depend on, and true for any other item.
fn is_promised(block: &Value, krate: &Value) -> bool {
    let Some(id) = block["trait"].get("id") else {
        return true;
    };
    let is_unstable = UNSTABLE_TRAITS
        .iter()
        .any(|name| block["trait"]["path"] == *name);
    block["is_negative"] == false && !is_unstable && !is_private(id, krate)
}

/// What an item promises beyond its signature.
fn further_promises(item: &Value, parent: Option<u32>, krate: &Value) -> Vec<String> {
    let inner = &item["inner"];
    let mut promises = Vec::new();
    if inner["function"]["header"]["is_const"] == true {
        promises.push("const".to_owned());
    }
    // A variant that can be cast has no fields, so one line is enough.
    if let Some(value) = discriminant(&item["id"], inner_of(&json!(parent), krate), krate) {
        promises.push(format!("casts to {value}"));
    } else if !elements(&item["attrs"]).contains(&json!("non_exhaustive"))
        && let Some(members) = public_members(inner)
    {
        promises.push(format!("exactly {{{}}}", names(members, krate)));
    }
    if let Some(definition) = inner.get("trait") {
        if definition["is_dyn_compatible"] == true {
            promises.push("dyn compatible".to_owned());
        }
        let is_sealed = supertraits(definition).any(|id| is_private(id, krate));
        if !is_sealed {
            let mut required = elements(&definition["items"]).to_vec();
            required.retain(|id| is_required(inner_of(id, krate)));
            promises.push(format!("requires {{{}}}", names(&required, krate)));
        }
    }
    promises
}

/// The variants of an enum, or the fields of a struct or a variant, unless some are private.
fn public_members(inner: &Value) -> Option<&[Value]> {
    if let Some(definition) = inner.get("enum") {
        let is_complete = definition["has_stripped_variants"] == false;
        return is_complete.then(|| elements(&definition["variants"]));
    }
    let kind = &inner.get("struct").or(inner.get("variant"))?["kind"];
    if let Some(named) = kind.get("plain").or(kind.get("struct")) {
        let is_complete = named["has_stripped_fields"] == false;
        return is_complete.then(|| elements(&named["fields"]));
    }
    let fields = elements(&kind["tuple"]);
    (!fields.contains(&Value::Null)).then_some(fields)
}

/// The value of `variant as i128`, where the enum allows such a cast.
fn discriminant(variant: &Value, parent: &Value, krate: &Value) -> Option<i128> {
    let mut found = None;
    let mut next = 0;
    for id in elements(&parent["enum"]["variants"]) {
        let definition = &inner_of(id, krate)["variant"];
        if definition["kind"] != "plain" {
            return None;
        }
        if let Some(explicit) = definition["discriminant"]["value"].as_str() {
            next = explicit.parse().ok()?;
        }
        if id == variant {
            found = Some(next);
        }
        next += 1;
    }
    found
}

fn is_required(inner: &Value) -> bool {
    inner["function"]["has_body"] == false
        || inner.pointer("/assoc_type/type") == Some(&Value::Null)
        || inner.pointer("/assoc_const/value") == Some(&Value::Null)
}

/// The crate's index must contain only the exported items.
fn is_private(id: &Value, krate: &Value) -> bool {
    let summary = &krate["paths"][id.to_string()];
    let is_local = summary.is_null() || summary["crate_id"] == 0;
    is_local && inner_of(id, krate).is_null()
}

fn names(ids: &[Value], krate: &Value) -> String {
    let mut names: Vec<_> = ids
        .iter()
        .filter_map(|id| krate["index"][id.to_string()]["name"].as_str())
        .collect();
    names.sort_unstable();
    names.join(", ")
}

fn inner_of<'a>(id: &Value, krate: &'a Value) -> &'a Value {
    &krate["index"][id.to_string()]["inner"]
}

fn elements(array: &Value) -> &[Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

/// Lists the Cargo features of a package in `cargo metadata`, and the features that each enables.
pub fn features(package: &Value) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for (name, enabled) in package["features"].as_object().into_iter().flatten() {
        lines.insert(format!("feature {name}"));
        for other in elements(enabled).iter().filter_map(Value::as_str) {
            if !other.starts_with("dep:") {
                lines.insert(format!("feature {name} // enables {other}"));
            }
        }
    }
    lines
}

/// Lists the incompatible part of the version of each dependency that `api` re-exports.
pub fn reexported_versions(package: &Value, api: &BTreeSet<String>) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for dependency in elements(&package["dependencies"]) {
        let name = dependency["name"].as_str().unwrap_or_default();
        let suffix = format!("::{}", name.replace('-', "_"));
        let reexports = |line: &String| line.starts_with("pub use ") && line.ends_with(&suffix);
        // The project's own crates have listings of their own.
        if dependency["path"].is_null() && dependency["kind"].is_null() && api.iter().any(reexports)
        {
            let requirement = dependency["req"].as_str().unwrap_or_default();
            let numbers: Vec<_> = requirement.trim_start_matches('^').split('.').collect();
            let count = if numbers[0] == "0" { 2 } else { 1 };
            let series = numbers[..count.min(numbers.len())].join(".");
            lines.insert(format!("dependency {name} {series}"));
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::process::Command;

    use super::*;

    const RELEASE: &str = "
        #![no_std]
        mod inner {
            pub trait Sealed {}
            pub struct Handle(u32);
            impl Sealed for Handle {}
            impl Handle { pub const fn new(index: u32) -> Self { Self(index) } }
        }
        pub use inner::Handle;
        pub mod embed { pub fn adopt(handle: crate::Handle) {} }
        #[derive(Clone)] pub enum Closed { A, B(u8), C { x: u8 } }
        #[non_exhaustive] pub enum Open { First, Second }
        pub struct Plain { pub x: u8 }
        pub struct Unit;
        #[non_exhaustive] pub struct Options { pub y: u8 }
        pub trait App { fn run(&self); fn stop(&self) {} }
        pub trait Bindable: inner::Sealed { fn bind(&self); }
    ";

    fn api_of(source: &str) -> Result<BTreeSet<String>> {
        list(&json_of(source, &[])?)
    }

    fn json_of(source: &str, flags: &[&str]) -> Result<String> {
        let folder = tempfile::tempdir()?;
        fs::write(folder.path().join("lib.rs"), source)?;
        let status = Command::new("rustdoc")
            .args(["lib.rs", "--edition=2024", "--out-dir=."])
            .args(crate::workspace::JSON_FLAGS)
            .args(flags)
            .env("RUSTC_BOOTSTRAP", "1")
            .current_dir(folder.path())
            .status()?;
        anyhow::ensure!(status.success(), "rustdoc refuses {source}");
        Ok(fs::read_to_string(folder.path().join("lib.json"))?)
    }

    /// The lines of `RELEASE` that are lost when `old` is replaced by `new` in its source.
    fn lost(release: &BTreeSet<String>, old: &str, new: &str) -> Result<String> {
        assert!(RELEASE.contains(old), "{old}");
        let changed = api_of(&RELEASE.replace(old, new))?;
        let lines = release.difference(&changed);
        Ok(lines.map(|line| format!("{line}\n")).collect())
    }

    #[test]
    fn each_breaking_change_loses_a_line() -> Result<()> {
        let release = api_of(RELEASE)?;
        for (old, new, expected) in [
            ("pub fn adopt", "fn adopt", "lib::embed::adopt"),
            ("mod embed", "mod host", "lib::embed::adopt"),
            ("index: u32", "index: u64", "Handle::new(_: u32)"),
            ("const fn", "fn", "// const"),
            ("#[derive(Clone)]", "", "Clone for lib::Closed"),
            ("Handle(u32)", "Handle(*mut u8)", "Send for lib::Handle"),
            ("A, B(u8)", "A, D, B(u8)", "exactly {A, B, C}"),
            ("A, B(u8)", "A { z: u8 }, B(u8)", "Closed::A"),
            ("B(u8)", "B(u8, u8)", "Closed::B(u8)"),
            ("C { x: u8 }", "C { x: u8, z: u8 }", "exactly {x}"),
            ("First, Second", "Second, First", "First // casts to 0"),
            ("pub x: u8", "pub x: u8, pub z: u8", "exactly {x}"),
            ("pub x: u8", "pub x: u8, z: u8", "exactly {x}"),
            ("Unit;", "Unit(u8);", "Unit // exactly {}"),
            (
                "pub struct Plain",
                "#[non_exhaustive] pub struct Plain",
                "Plain",
            ),
            (
                "fn run(&self);",
                "fn run(&self); fn draw(&self);",
                "requires {run}",
            ),
            ("fn stop(&self) {}", "fn stop(&self);", "requires {run}"),
            (
                "fn run(&self);",
                "fn run(&self); fn f<T>(&self) {}",
                "dyn compatible",
            ),
            ("trait App", "trait App: Send", "trait lib::App"),
        ] {
            let lost = lost(&release, old, new)?;
            assert!(lost.contains(expected), "{old} -> {new} loses only\n{lost}");
        }
        Ok(())
    }

    #[test]
    fn compatible_changes_lose_nothing() -> Result<()> {
        let release = api_of(RELEASE)?;
        for (old, new) in [
            ("inner", "moved"),
            ("Sealed", "Renamed"),
            ("index", "slot"),
            ("Handle(u32);", "Handle { index: u32 }"),
            ("pub fn adopt", "pub fn more() {} pub const fn adopt"),
            ("First, Second", "First = 0, Second, Third"),
            ("pub y: u8", "pub y: u8, pub z: u8"),
            ("fn run(&self);", "fn run(&self); fn pause(&self) {}"),
            ("fn bind(&self);", "fn bind(&self); fn unbind(&self);"),
        ] {
            assert_eq!(lost(&release, old, new)?, "", "{old} -> {new}");
        }
        Ok(())
    }

    #[test]
    fn the_impls_of_a_sealed_trait_count_for_its_public_trait() -> Result<()> {
        let source = "
            #![no_std]
            mod inner {
                pub(crate) trait Sealed {}
                pub struct Slot;
                struct Internal;
                impl Sealed for Slot {}
                impl Sealed for str {}
                impl Sealed for Internal {}
            }
            pub use inner::Slot;
            pub trait Name: inner::Sealed {}
            impl<T: inner::Sealed + ?Sized> Name for T {}
        ";
        let lines = list_sealed_impls(&json_of(source, &["--document-private-items"])?)?;
        let expected = ["impl lib::Name for lib::Slot", "impl lib::Name for str"];
        assert_eq!(Vec::from_iter(lines), expected);
        Ok(())
    }

    #[test]
    fn a_feature_that_leaves_the_default_loses_a_line() {
        let release = features(&json!({ "features": { "default": ["a"], "a": ["dep:x"] } }));
        let changed = features(&json!({ "features": { "default": [], "b": ["dep:y"] } }));
        let lost: Vec<_> = release.difference(&changed).collect();
        assert_eq!(lost, ["feature a", "feature default // enables a"]);
    }

    #[test]
    fn a_reexported_dependency_is_listed_with_its_series() {
        let package = json!({ "dependencies": [
            { "name": "ash", "req": "^0.38.1" },
            { "name": "clap", "req": "^4.5" },
            { "name": "log", "req": "^0.4" },
        ] });
        let api = ["pub use lib::embed::ash", "pub use lib::clap"].map(str::to_owned);
        let lines = Vec::from_iter(reexported_versions(&package, &api.into()));
        assert_eq!(lines, ["dependency ash 0.38", "dependency clap 4"]);
    }
}
