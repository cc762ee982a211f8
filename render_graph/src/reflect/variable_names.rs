//! Undoes what compilers do to the names of variables.

/// The block in which DXC collects loose globals.
const DXC_GLOBALS: &str = "$Globals";
/// The blocks in which Slang collects loose globals, and an entry point's `uniform` parameters.
const SLANG_GLOBALS: &str = "globalParams";
const SLANG_PARAMETERS: &str = "entryPointParams";
/// What DXC puts before the name of an append or consume buffer to name its counter.
const DXC_COUNTER: &str = "counter.var.";

/// What a block is in the source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum BlockOrigin {
    #[default]
    Declared,
    /// The compiler has collected the file's loose globals in the block.
    LooseGlobals,
    /// Slang has collected the entry point's `uniform` parameters in the block.
    Parameters,
    /// The variable is no struct, and the compiler has made it the block's only member.
    OneValue,
    /// A `ByteAddressBuffer`, whose words have no type.
    Bytes,
}

impl BlockOrigin {
    pub(super) fn of(variable: &str, type_name: &str) -> Self {
        match (variable, type_name) {
            (DXC_GLOBALS | SLANG_GLOBALS, _) => Self::LooseGlobals,
            (SLANG_PARAMETERS, _) => Self::Parameters,
            (_, "type.ByteAddressBuffer" | "type.RWByteAddressBuffer") => Self::Bytes,
            _ => Self::Declared,
        }
    }

    /// Whether the source names the block's members with no block around them.
    pub fn has_bare_members(self) -> bool {
        match self {
            Self::LooseGlobals | Self::Parameters | Self::OneValue => true,
            Self::Declared | Self::Bytes => false,
        }
    }
}

/// The names that a variable has besides its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct OtherNames {
    /// The name of a block's type, as in GLSL's `uniform Camera { … } camera;`.
    pub block: Option<String>,
    /// The names that the compiler has made up.
    pub compiled: Vec<String>,
    /// The names that count only if no other variable has them, such as `albedo` for
    /// `material.albedo`.
    pub short: Vec<String>,
    /// Whether the variable is a parameter of its entry point, which no other stage can see.
    pub is_parameter: bool,
}

/// The source's name for the variable that the module calls `variable`, and its other names.
/// `type_name` is empty unless the variable is a block.
pub(super) fn of_variable(variable: &str, type_name: &str, is_slang: bool) -> (String, OtherNames) {
    let compiled = if variable.is_empty() {
        type_name
    } else {
        variable
    };
    let (name, is_parameter) = match compiled.split_once('.') {
        Some((SLANG_GLOBALS, name)) => (name, false),
        Some((SLANG_PARAMETERS, name)) => (name, true),
        _ => (compiled, compiled == SLANG_PARAMETERS),
    };
    let mut aliases = OtherNames {
        is_parameter,
        ..OtherNames::default()
    };
    if name != compiled {
        aliases.compiled.push(compiled.to_owned());
    }
    // DXC makes up type names such as `type.Lights`, and Slang such as `Lights_std140`.
    if !type_name.is_empty() && type_name != compiled && !type_name.starts_with("type.") {
        if is_slang {
            aliases.compiled.push(type_name.to_owned());
        } else {
            aliases.block = Some(type_name.to_owned());
        }
    }
    // Slang splits an append or consume buffer into `list.elements` and `list.counter`. Each
    // compiler's names work with the other's modules.
    if let Some(list) = name.strip_prefix(DXC_COUNTER) {
        aliases.short.push(format!("{list}.counter"));
        return (name.to_owned(), aliases);
    }
    match name.rsplit_once('.') {
        Some((list, "elements")) => aliases.short.push(list.to_owned()),
        Some((list, "counter")) => aliases.short.push(format!("{DXC_COUNTER}{list}")),
        _ => {}
    }
    let ends = name.match_indices('.').map(|(dot, _)| &name[dot + 1..]);
    aliases.short.extend(ends.map(str::to_owned));
    (name.to_owned(), aliases)
}
