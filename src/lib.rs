pub mod clock;
pub mod finding;
pub mod rules;
pub mod site;
pub mod store;
#[cfg(test)]
mod testing;
mod text_file;
pub mod value;
