from docs import other_layout_tables


def test_the_page_of_other_layouts_is_current():
    assert other_layout_tables.PAGE.read_text() == other_layout_tables.page()
