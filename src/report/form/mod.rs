//! The forms that any report takes: text, a page or a sheet.

pub mod document;
pub mod html;
pub mod number;
pub mod rounding;
pub mod sheet;
pub mod svg;
