import pytest

import hestondv
from hestondv.models.basket import BasketModel, CevAsset, HestonAsset, ShiftedAsset
from tests.support.basket_cases import basket, field, price, stepping

PLAIN = {"weight": 1, "vol": 0.2}
SHIFTED = PLAIN | {"mean_reversion": 1, "vol_of_vol": 0.5}
CLASSICAL = {"weight": 1, "v0": 0.04, "kappa": 1, "theta": 0.04, "xi": 0.3}
MANY_KNOTS = stepping([0.01 * (step + 1) for step in range(2500)], [0.2] * 2500)


@pytest.mark.parametrize(
    ("model", "pointer", "cause"),
    [
        (basket([]), "/model/assets", "at least 1"),
        (basket([PLAIN] * 251), "/model/assets", "at most 250"),
        (basket([{"vol": 0.2}, PLAIN]), "/model/assets/0/weight", "required"),
        (basket([PLAIN, PLAIN | {"vol_of_vol": 0.5}]), "/model/assets/1/mean_reversion", "required"),
        (basket([PLAIN, CLASSICAL | {"vol": 0.2}]), "/model/assets/1/vol", "unknown field"),
        (basket([PLAIN, PLAIN | {"cev_exponent": 1.2}]), "/model/assets/1/cev_exponent", "at most 1"),
        (basket([PLAIN, 3]), "/model/assets/1", "object"),
        (basket([PLAIN] * 2, assets=[[1, 0.5], [0.4, 1]]), "/model/correlations/assets/1/0", "symmetric"),
        (basket([PLAIN] * 2, assets=[[1, 0.5], [0.5, 0.9]]), "/model/correlations/assets/1/1", "diagonal"),
        (basket([PLAIN] * 2, assets=[[1, 0.5], [0.5]]), "/model/correlations/assets/1", "2 entries"),
        (basket([PLAIN] * 2, assets=[]), "/model/correlations/assets", "2 entries"),
        (basket([PLAIN] * 2, cross=[[0, 1.5], [0, 0]]), "/model/correlations/cross/0/1", "1"),
        (basket([PLAIN] * 2, cross=[[0, "0.5"], [0, 0]]), "/model/correlations/cross/0/1", "number"),
        (basket([PLAIN] * 2, cross=[[0, True], [0, 0]]), "/model/correlations/cross/0/1", "number"),
        (basket([PLAIN] * 2, cross=[[0, float("nan")], [0, 0]]), "/model/correlations/cross/0/1", "finite"),
        (basket([PLAIN] * 3, assets=-0.6), "/model/correlations", "impossible"),
        (basket([SHIFTED | {"rho": -0.7}] * 2, assets=0.9), "/model/correlations", "assets' rho"),
        (basket([PLAIN] * 3, assets=stepping([1, 2], [0, -0.6])), "/model/correlations", "from t = 1"),
        (basket([SHIFTED | {"rho": 0.1}], cross=[[0.1]]), "/model/assets/0/rho", "one place"),
        (basket([PLAIN | {"vol": MANY_KNOTS}]), "/model", "limit"),
    ],
)
def test_a_bad_basket_is_refused(model, pointer, cause):
    with pytest.raises(hestondv.InvalidRequest) as raised:
        price(model, [1] * len(model["assets"]), 1, [1])
    assert cause in dict(raised.value.errors)[pointer]


@pytest.mark.parametrize(
    ("spot", "pointer"), [(1, "/market/spot"), ([1, 1, 1], "/market/spot"), ([1, 0], "/market/spot/1")]
)
def test_the_market_must_have_a_positive_spot_for_each_asset(spot, pointer):
    with pytest.raises(hestondv.InvalidRequest) as raised:
        price(basket([PLAIN] * 2), spot, 1, [1])
    assert list(dict(raised.value.errors)) == [pointer]


def test_cross_has_assets_in_rows_and_variances_in_columns():
    model = BasketModel.model_validate(basket([SHIFTED] * 2, cross=[[-0.1, -0.2], [-0.3, -0.4]]))
    (matrix,) = model.correlation_matrices(model.correlation_ends())
    assert matrix[0].tolist() == [1, 0, -0.1, -0.2]
    assert matrix[2].tolist() == [-0.1, -0.3, 1, 0]


def test_a_number_and_its_matrix_price_alike():
    assets = [SHIFTED, CLASSICAL]
    numbers = basket([asset | {"rho": -0.5} for asset in assets], assets=0.6, variances=0.7, cross=-0.3)
    matrices = basket(
        assets,
        assets=[[1, 0.6], [0.6, 1]],
        variances=[[1, 0.7], [0.7, 1]],
        cross=[[-0.5, stepping([1], [-0.3])], [-0.3, -0.5]],
    )
    first, second = (field(price(model, [1, 2], 2, [2, 3, 4]), "price") for model in (numbers, matrices))
    assert first.tolist() == second.tolist()


def test_the_variance_of_an_asset_without_vol_of_vol_constrains_nothing():
    model = BasketModel.model_validate(
        basket([SHIFTED, PLAIN, PLAIN], assets=0.5, variances=-0.9, cross=-0.5)
    )
    assert model.correlation_matrices(model.correlation_ends())[0, 4].tolist() == [0, 0, 0, 0, 1, 0]


def test_typed_assets_survive_a_round_trip():
    assets = ShiftedAsset(**SHIFTED), HestonAsset(**CLASSICAL), CevAsset(**PLAIN, cev_exponent=0.5)
    model = BasketModel(assets=assets, correlations={"assets": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]})
    assert BasketModel.model_validate_json(model.model_dump_json(warnings="error")) == model
