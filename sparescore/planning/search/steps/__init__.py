"""The steps that improve a first plan, in the order in which they run. `make bench-search_steps` measures each."""

from sparescore.planning.search.steps.choosing import CHOOSE
from sparescore.planning.search.steps.exchange import EXCHANGE
from sparescore.planning.search.steps.giving_up import GIVE_UP
from sparescore.planning.search.steps.kicks import KICK
from sparescore.planning.search.steps.rationing import RATION

STEPS = (GIVE_UP, KICK, CHOOSE, RATION, EXCHANGE)
