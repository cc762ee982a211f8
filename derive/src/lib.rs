//! The derive for `pushgraph::ShaderData`. Use it through that crate.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Data, DeriveInput, Error, Result};

/// Implements `ShaderData` and `bytemuck::Pod` for a `#[repr(C)]` struct without padding.
///
/// It is a compile error if the struct has generic parameters, implicit padding, or a field that is
/// not `Pod`. Fill any gap with a field whose name starts with `_`.
#[proc_macro_derive(ShaderData)]
pub fn derive_shader_data(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let input = syn::parse_macro_input!(input as DeriveInput);
    expand(&input)
        .unwrap_or_else(Error::into_compile_error)
        .into()
}

fn expand(input: &DeriveInput) -> Result<TokenStream> {
    let name = &input.ident;
    let fields = match &input.data {
        Data::Struct(data) if input.generics.params.is_empty() && is_repr_c(input) => &data.fields,
        _ => {
            let message = "ShaderData needs a #[repr(C)] struct without generic parameters";
            return Err(Error::new_spanned(name, message));
        }
    };
    let types: Vec<_> = fields.iter().map(|field| &field.ty).collect();
    let members: Vec<_> = fields.members().collect();
    let names = members.iter().map(|member| {
        let name = member.to_token_stream().to_string();
        name.trim_start_matches("r#").to_owned()
    });
    let padded = format!("{name} has hidden padding; fill it with fields whose names start with _");
    Ok(quote! {
        const _: () = {
            use ::pushgraph::__derive::{self, Fallback as _};

            const fn plain_size<T: __derive::Pod>() -> usize {
                ::core::mem::size_of::<T>()
            }
            assert!(::core::mem::size_of::<#name>() == 0 #(+ plain_size::<#types>())*, #padded);

            // SAFETY: the struct is `repr(C)`, each field is `Pod`, and the assertion rules out padding.
            #[automatically_derived]
            unsafe impl __derive::Zeroable for #name {}
            #[automatically_derived]
            unsafe impl __derive::Pod for #name {}

            #[automatically_derived]
            impl ::pushgraph::ShaderData for #name {
                const LAYOUT: &'static __derive::DataLayout = &__derive::DataLayout::Struct {
                    name: stringify!(#name),
                    size: ::core::mem::size_of::<#name>(),
                    fields: &[#(__derive::DataField {
                        name: #names,
                        offset: ::core::mem::offset_of!(#name, #members),
                        layout: __derive::Probe::<#types>::LAYOUT,
                    }),*],
                };
            }
        };
    })
}

fn is_repr_c(input: &DeriveInput) -> bool {
    let reprs = input
        .attrs
        .iter()
        .filter(|attribute| attribute.path().is_ident("repr"));
    reprs
        .filter_map(|attribute| attribute.meta.require_list().ok())
        .flat_map(|list| list.tokens.clone())
        .any(|token| token.to_string() == "C")
}
