//! Chooses the implementation of `Wire` by which each field travels.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{GenericArgument, GenericParam, Generics, Ident, PathArguments, Type, WherePredicate};

pub struct Routes {
    /// The type's own generic parameters.
    parameters: Vec<Ident>,
    /// What the implementation needs of those.
    pub bounds: Vec<WherePredicate>,
    /// Each fails to compile if a field cannot travel.
    pub checks: Vec<TokenStream>,
}

impl Routes {
    pub fn new(generics: &Generics) -> Self {
        let name = |parameter: &GenericParam| match parameter {
            GenericParam::Lifetime(it) => it.lifetime.ident.clone(),
            GenericParam::Type(it) => it.ident.clone(),
            GenericParam::Const(it) => it.ident.clone(),
        };
        Self {
            parameters: generics.params.iter().map(name).collect(),
            bounds: Vec::new(),
            checks: Vec::new(),
        }
    }

    /// The path through which to reach the items of `Wire` for a field of this type.
    pub fn wire(&mut self, kind: &Type) -> TokenStream {
        let via = self.via(kind);
        quote!(<#kind as baton::private::wire::Wire<#via>>)
    }

    fn via(&mut self, kind: &Type) -> TokenStream {
        if let Some(item) = item_of(kind) {
            let via = self.via(item);
            return quote!(baton::private::wire::via::Each<#via>);
        }
        if let Type::Reference(_) = kind {
            let message = "a reference cannot travel between components: hold the value itself, \
                           as `baton::String<N>` holds a text";
            let error = syn::Error::new_spanned(kind, message);
            self.checks.push(error.into_compile_error());
            return quote!(baton::private::wire::via::Refused);
        }
        if self.is_generic(kind.to_token_stream()) {
            self.bounds.push(syn::parse_quote!(#kind: baton::Wire));
            return quote!(baton::private::wire::via::Own);
        }
        let via = quote!(baton::private::wire::via!(#kind));
        self.checks.push(
            quote_spanned!(kind.span()=> baton::private::wire::via::travels::<#kind, #via>();),
        );
        via
    }

    fn is_generic(&self, tokens: TokenStream) -> bool {
        tokens.into_iter().any(|token| match token {
            TokenTree::Ident(name) => self.parameters.contains(&name),
            TokenTree::Group(group) => self.is_generic(group.stream()),
            TokenTree::Punct(_) | TokenTree::Literal(_) => false,
        })
    }
}

/// Of an array, an `Option` or a `heapless` list. Items that travel as their bytes need this.
fn item_of(kind: &Type) -> Option<&Type> {
    let last = match kind {
        Type::Array(array) => return Some(&array.elem),
        Type::Path(path) => path.path.segments.last()?,
        _ => return None,
    };
    let PathArguments::AngleBracketed(generics) = &last.arguments else {
        return None;
    };
    let has_items = last.ident == "Option" || last.ident == "Vec" && generics.args.len() > 1;
    match generics.args.first()? {
        GenericArgument::Type(item) if has_items => Some(item),
        _ => None,
    }
}
