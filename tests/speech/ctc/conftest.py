import pytest
from support.ctc import frame_model

from semihmm import speech


@pytest.fixture(scope="package", autouse=True)
def folder(tmp_path_factory):
    pytest.importorskip("transformers", reason="needs the extra `hub`")
    return frame_model(tmp_path_factory.mktemp("model"))


@pytest.fixture(scope="package")
def model(folder):
    return speech.load_ctc(folder)
