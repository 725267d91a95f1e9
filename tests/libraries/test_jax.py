import jax
import jax.numpy as jnp

from baselines import from_features
from tests.playing import assert_plays


def test_a_jitted_function_plays_with_its_state_and_its_message():
    weights, state = jax.random.normal(jax.random.key(0), (14, 4)), [None]

    @jax.jit
    def network(features, state=None):
        hidden = jnp.tanh(features @ weights + (0 if state is None else state["hidden"]))
        return {"logits": 3 * hidden[:, :3], "message": hidden[:, 3:], "state": {"hidden": hidden}}

    def wanted(features):
        output = network(features.numpy(), state[0])
        state[0] = output["state"]
        return {"play": jax.nn.softmax(output["logits"]), "message": output["message"]}

    assert_plays(from_features(network), wanted, message_size=1)
