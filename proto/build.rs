//! Compiles the protocol with a pure Rust compiler, so that building needs no `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=tailnest");
    let descriptors =
        protox::compile(["tailnest/v1/coordinator.proto", "tailnest/v1/model.proto"], ["."])?;
    std::fs::write(
        std::env::var("OUT_DIR")? + "/descriptors.bin",
        prost::Message::encode_to_vec(&descriptors),
    )?;
    tonic_prost_build::configure().compile_fds(descriptors)?;
    Ok(())
}
