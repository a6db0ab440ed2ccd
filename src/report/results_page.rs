pub(crate) fn results_page(_: &[std::path::PathBuf]) -> crate::Result<String> {
    todo!()
}
