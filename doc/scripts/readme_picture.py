"""Make the README's picture, by running the gallery's example and saving its figure."""

import io
import runpy
import warnings
from pathlib import Path

import matplotlib
from PIL import Image

DOC = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    matplotlib.use("agg")
    warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
    figure = runpy.run_path(str(DOC / "examples" / "plot_lost_association.py"))["figure"]
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=1600 / figure.get_figwidth(), facecolor="white")
    # Fewer colours make a third of the bytes.
    picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(DOC / "_static" / "lost_association.png", optimize=True)
