//! The same as the `grantlog` binary's `main.rs`, which a package cannot take from another.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    grantlog::main()
}
