pub(crate) fn network_page(
    _: &crate::formats::NetworkFile,
    _: &super::Findings,
) -> crate::Result<String> {
    todo!()
}
