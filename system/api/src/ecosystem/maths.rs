//! C's maths functions. None of them sets `errno`.

use core::mem::MaybeUninit;

macro_rules! export {
    ($arguments:tt: $($double:ident $single:ident,)*) => {$(
        export!(@ $double $arguments f64);
        export!(@ $single $arguments f32);
    )*};
    (@ $name:ident ($($argument:ident),*) $float:ty) => {
        // SAFETY: a program has no C library, so the name is free, and this is the signature that C gives it.
        #[unsafe(no_mangle)]
        extern "C" fn $name($($argument: $float),*) -> $float {
            libm::$name($($argument),*)
        }
    };
}

export! {
    (x):
        acos acosf, acosh acoshf, asin asinf, asinh asinhf, atan atanf, atanh atanhf, cbrt cbrtf,
        ceil ceilf, cos cosf, cosh coshf, erf erff, erfc erfcf, exp expf, exp2 exp2f, expm1 expm1f,
        fabs fabsf, floor floorf, lgamma lgammaf, log logf, log10 log10f, log1p log1pf, log2 log2f,
        rint rintf, round roundf, sin sinf, sinh sinhf, sqrt sqrtf, tan tanf, tanh tanhf,
        tgamma tgammaf, trunc truncf,
}
export! {
    (x, y):
        atan2 atan2f, copysign copysignf, fdim fdimf, fmax fmaxf, fmin fminf, fmod fmodf,
        hypot hypotf, nextafter nextafterf, pow powf, remainder remainderf,
}
export! { (x, y, z): fma fmaf, }

macro_rules! export_others {
    ($($float:ty: $sincos:ident $modf:ident $frexp:ident $ldexp:ident;)*) => {$(
        // SAFETY: as above. C has its caller pass places that it may write.
        #[unsafe(no_mangle)]
        extern "C" fn $sincos(x: $float, sine: &mut MaybeUninit<$float>, cosine: &mut MaybeUninit<$float>) {
            sine.write(libm::$sincos(x).0);
            cosine.write(libm::$sincos(x).1);
        }

        #[unsafe(no_mangle)]
        extern "C" fn $modf(x: $float, whole: &mut MaybeUninit<$float>) -> $float {
            let parts = libm::$modf(x);
            whole.write(parts.1);
            parts.0
        }

        #[unsafe(no_mangle)]
        extern "C" fn $frexp(x: $float, exponent: &mut MaybeUninit<i32>) -> $float {
            let parts = libm::$frexp(x);
            exponent.write(parts.1);
            parts.0
        }

        #[unsafe(no_mangle)]
        extern "C" fn $ldexp(x: $float, exponent: i32) -> $float {
            libm::$ldexp(x, exponent)
        }
    )*};
}

export_others! {
    f64: sincos modf frexp ldexp;
    f32: sincosf modff frexpf ldexpf;
}
