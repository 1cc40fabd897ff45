fn main() {
    println!("cargo::rerun-if-changed=src/wave.c");
    cc::Build::new().file("src/wave.c").compile("wave");
}
