"""A 1-D model in the plain form in which it is read."""

from quakesieve.traveltimes.models import LayeredModel


def model_text(model: LayeredModel) -> str:
    rows = zip(model.depth_km, model.vp_km_s, model.vs_km_s, strict=True)
    return "depth_km,vp_km_s,vs_km_s\n" + "".join(
        f"{round(depth, 4) + 0.0},{vp:.5g},{vs:.5g}\n" for depth, vp, vs in rows
    )
