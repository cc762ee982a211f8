//! Compares the names of vertex inputs with the names of fields.

/// How closely an input's name must resemble a field's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Likeness {
    /// The input's name has several parts, and its last two or more spell the field's name:
    /// `input.instance.color` is `instance_color`.
    Path,
    /// The last parts of both names are equal, apart from case and underscores.
    Literal,
    /// Also, the prefixes `in_`, `a_` and `in` and the index 0 are ignored, `pos` is `position`,
    /// and `uv` is `texcoord`.
    Usual,
    /// Also, any of `PREFIXES` is ignored, and the words of one row of `SYNONYMS` are equal.
    Loose,
}

impl Likeness {
    /// From the closest to the loosest.
    pub const ALL: [Self; 4] = [Self::Path, Self::Literal, Self::Usual, Self::Loose];
}

/// Words that shaders put before the name of a vertex input.
const PREFIXES: [&str; 10] = [
    "a", "attr", "attrib", "i", "in", "input", "v", "vert", "vertex", "vs",
];

/// The common attributes of meshes, each with its common spellings.
const SYNONYMS: [&[&str]; 8] = [
    &["position", "pos"],
    &["normal", "norm", "nrm"],
    &["tangent", "tan"],
    &["bitangent", "binormal"],
    &[TEXCOORD, "texcoords", "uv", "uvs"],
    &["color", "colour", "col"],
    &["joints", "blendindices", "jointindices", "boneindices"],
    &[
        "weights",
        "blendweight",
        "blendweights",
        "jointweights",
        "boneweights",
    ],
];

/// The semantic that HLSL uses for texture coordinates, and for any value that has no semantic of
/// its own.
pub(super) const TEXCOORD: &str = "texcoord";

pub(super) fn is_like(input: &str, field: &str, likeness: Likeness) -> bool {
    let name = last_part(input);
    let field_name = last_part(field);
    if letters(name).is_empty() || letters(field_name).is_empty() {
        return false;
    }
    match likeness {
        Likeness::Path => tails(input)
            .filter(|tail| tail.contains('.'))
            .any(|tail| letters(tail) == letters(field)),
        Likeness::Literal => letters(name) == letters(field_name),
        Likeness::Usual => ["", "in_", "a_", "in"]
            .iter()
            .filter_map(|prefix| name.strip_prefix(prefix))
            .any(|name| usual_form(name) == usual_form(field_name)),
        Likeness::Loose => loose_form(name) == loose_form(field_name),
    }
}

/// Whether `given`, which the user wrote, is `path` or some of its last parts.
pub(super) fn is_tail_of(given: &str, path: &str) -> bool {
    tails(path).any(|tail| tail == given)
}

/// The common attribute that a name stands for, such as `normal` for `inNormal` or `NORMAL1`.
pub(super) fn common_attribute(name: &str) -> Option<&'static str> {
    let (stem, _) = loose_form(last_part(name));
    SYNONYMS.iter().map(|row| row[0]).find(|&word| word == stem)
}

/// Whether two names differ at most in their spelling and their index, as `uv` and `TEXCOORD1` do.
pub(super) fn has_same_stem(a: &str, b: &str) -> bool {
    loose_form(last_part(a)).0 == loose_form(last_part(b)).0
}

/// `a.b.c`, `b.c` and `c`.
fn tails(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| Some(path.split_once('.')?.1))
}

fn last_part(path: &str) -> &str {
    tails(path).last().unwrap_or(path)
}

fn letters(name: &str) -> String {
    name.replace(['_', '.'], "").to_lowercase()
}

/// The letters of a name, and the number at its end, which is 0 if there is none.
fn stem_and_index(name: &str) -> (String, u32) {
    let letters = letters(name);
    let stem = letters.trim_end_matches(|last: char| last.is_ascii_digit());
    (stem.to_owned(), letters[stem.len()..].parse().unwrap_or(0))
}

fn usual_form(name: &str) -> (String, u32) {
    let (stem, index) = stem_and_index(name);
    let stem = match stem.as_str() {
        "pos" => "position".to_owned(),
        "uv" => TEXCOORD.to_owned(),
        _ => stem,
    };
    (stem, index)
}

fn loose_form(name: &str) -> (String, u32) {
    let starts_word = |rest: &&str| {
        rest.starts_with(|first: char| first == '_' || first.is_ascii_uppercase())
            && rest.contains(char::is_alphabetic)
    };
    let bare = PREFIXES
        .iter()
        .find_map(|prefix| name.strip_prefix(prefix).filter(starts_word));
    let (stem, index) = stem_and_index(bare.unwrap_or(name));
    let row = SYNONYMS.iter().find(|row| row.contains(&stem.as_str()));
    (row.map_or(stem, |row| row[0].to_owned()), index)
}
