//! `#[derive(baton::Wire)]`. A value travels field by field, after the number of its variant, so
//! neither its padding nor its layout leaves the sender.

mod generated;
mod route;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::{Data, DeriveInput, Error, Fields, Ident, Member, Result, parse_macro_input};

use route::Routes;

/// Lets a struct or an enum be a parameter, a result, an interface's error or an item of a stream.
#[proc_macro_derive(Wire)]
pub fn derive_wire(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    expand(&input)
        .unwrap_or_else(Error::into_compile_error)
        .into()
}

/// The code for a struct, or for one variant of an enum.
struct Variant {
    /// Binds each field to a name.
    pattern: TokenStream,
    blank: TokenStream,
    shape: TokenStream,
    /// Statements over the names of `pattern`.
    encode: TokenStream,
    decode: TokenStream,
}

impl Variant {
    fn new(path: TokenStream, fields: &Fields, routes: &mut Routes) -> Self {
        let members: Vec<Member> = fields.members().collect();
        let names: Vec<Ident> = (0..fields.len())
            .map(|index| format_ident!("field_{index}", span = Span::mixed_site()))
            .collect();
        let wires: Vec<_> = fields.iter().map(|it| routes.wire(&it.ty)).collect();
        Self {
            pattern: quote!(#path { #(#members: #names),* }),
            blank: quote!(#path { #(#members: #wires::wire_blank()),* }),
            shape: quote!(baton::private::wire::Shape::NOTHING #(.then(#wires::WIRE_SHAPE))*),
            encode: quote!(#(#wires::wire_encode(#names, writer)?;)*),
            decode: quote!(#(#wires::wire_decode(#names, reader)?;)*),
        }
    }

    /// All the variants of an enum as one.
    fn any_of(variants: &[Self]) -> Self {
        let count = variants.len();
        let tag = if count <= 256 {
            quote!(u8)
        } else {
            quote!(u16)
        };
        let numbers: Vec<_> = (0..count)
            .map(proc_macro2::Literal::usize_unsuffixed)
            .collect();
        let each = |part: fn(&Self) -> &TokenStream| variants.iter().map(part).collect::<Vec<_>>();
        let (patterns, blanks) = (each(|it| &it.pattern), each(|it| &it.blank));
        let (encodes, decodes) = (each(|it| &it.encode), each(|it| &it.decode));
        let shapes = each(|it| &it.shape);
        let first = shapes[0];
        Self {
            pattern: quote!(value),
            blank: blanks[0].clone(),
            shape: quote!({
                let any = #first;
                #(let any = any.or(#shapes);)*
                any.tagged(#count, ::core::mem::size_of::<Self>())
            }),
            encode: quote! {
                writer.plain::<::core::primitive::#tag>(&match value { #(#patterns => #numbers,)* })?;
                match value { #(#patterns => { #encodes })* }
            },
            decode: quote! {
                match reader.plain::<::core::primitive::#tag>()? {
                    #(#numbers => {
                        *value = #blanks;
                        if let #patterns = value { #decodes }
                    })*
                    _ => return ::core::result::Result::Err(baton::Error::Malformed),
                }
            },
        }
    }
}

fn expand(input: &DeriveInput) -> Result<TokenStream> {
    let name = &input.ident;
    let refuse = |why| {
        Error::new(
            name.span(),
            format!("`{name}` cannot travel between components: {why}"),
        )
    };
    let mut routes = Routes::new(&input.generics);
    let whole = match &input.data {
        Data::Struct(data) => Variant::new(quote!(Self), &data.fields, &mut routes),
        Data::Enum(data) if (1..=1 << 16).contains(&data.variants.len()) => {
            let variants = data.variants.iter().map(|variant| {
                let name = &variant.ident;
                Variant::new(quote!(Self::#name), &variant.fields, &mut routes)
            });
            Variant::any_of(&variants.collect::<Vec<_>>())
        }
        Data::Enum(_) => return Err(refuse("an enum needs from 1 to 65,536 variants")),
        Data::Union(_) => return Err(refuse("nothing says which field of a union is in use")),
    };
    let Variant {
        pattern,
        blank,
        shape,
        encode,
        decode,
    } = whole;
    let mut generics = input.generics.clone();
    generics
        .make_where_clause()
        .predicates
        .extend(routes.bounds);
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let checks = routes.checks;
    Ok(quote! {
        const _: () = {
            #(#checks)*

            #[automatically_derived]
            impl #parameters baton::Wire for #name #arguments #bounds {
                const WIRE_SHAPE: baton::private::wire::Shape = #shape.sized(::core::mem::size_of::<Self>());

                #[inline(always)]
                fn wire_blank() -> Self {
                    #blank
                }

                #[inline(always)]
                fn wire_encode(&self, writer: &mut baton::private::wire::Writer) -> baton::Result {
                    let #pattern = self;
                    #encode
                    ::core::result::Result::Ok(())
                }

                #[inline(always)]
                fn wire_decode(&mut self, reader: &mut baton::private::wire::Reader) -> baton::Result {
                    let #pattern = self;
                    #decode
                    ::core::result::Result::Ok(())
                }
            }
        };
    })
}

#[proc_macro]
pub fn spec(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    generated::module().into()
}
