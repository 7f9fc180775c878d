import pytest
from support.examples import FOLDER, example


@pytest.mark.slow
def test_the_recipe_recognises_new_voices_with_the_model_that_its_steps_describe():
    recogniser, errors = example("own_recipe").main()
    table = recogniser.units.emissions
    assert errors.rate < 0.1
    assert (recogniser.recipe, table.dimension) == ("custom", 30)
    assert 1 < table.sizes.max() <= 2**3
    assert len((FOLDER / "own_recipe.py").read_text().splitlines()) < 60
