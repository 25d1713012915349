pub mod value;
pub mod store;
