"""Every recipe, by name."""

from p300.errors import NotFoundError
from p300.training.recipe import Recipe
from p300.training.recipes import cohen, mautner, shipped, vareka, wavelet, xdawn

RECIPES: dict[str, Recipe] = {
    recipe.name: recipe
    for module in (shipped, xdawn, mautner, wavelet, vareka, cohen)
    for recipe in module.RECIPES
}


def find_recipe(name: str) -> Recipe:
    if name not in RECIPES:
        raise NotFoundError(f"There is no recipe {name!r}. Choose one of {', '.join(RECIPES)}.")
    return RECIPES[name]
