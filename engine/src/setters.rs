//! The macro that writes builder methods.

/// Defines a builder method for each line. The parameter has the name of the field that it sets, and
/// an expression after `=` converts the parameter to the field's type.
macro_rules! setters {
    (impl $type:ty { $(fn $method:ident($field:ident: $given:ty) $(= $value:expr)?;)* }) => {
        impl $type {
            $(setters!(@method [] $method $field $given, $($value,)? $field);)*
        }
    };
    (const impl $type:ty { $(fn $method:ident($field:ident: $given:ty);)* }) => {
        impl $type {
            $(setters!(@method [const] $method $field $given, $field);)*
        }
    };
    (@method [$($constness:tt)?] $method:ident $field:ident $given:ty, $value:expr $(, $unused:expr)?) => {
        #[doc = concat!("Sets the field [`", stringify!($field), "`](#structfield.", stringify!($field), ").")]
        #[must_use]
        pub $($constness)? fn $method(mut self, $field: $given) -> Self {
            self.$field = $value;
            self
        }
    };
}

pub(crate) use setters;
