# No module may share a name with a function: importing it would replace the function here.
from .branching import skip_logic as skip_logic
from .choices import choice as choice
from .flows import flow as flow
from .flows import path as path
from .matchings import matching as matching
from .orders import partial_order as partial_order
from .reading.choices import ChoiceRecords as ChoiceRecords
from .reading.choices import read_choices as read_choices
from .reading.pairs import PairRecords as PairRecords
from .reading.pairs import read_pairs as read_pairs
from .reading.pairs.family import pair_bonds as pair_bonds
from .reading.survey import SurveyRecords as SurveyRecords
from .reading.survey import read_survey as read_survey
from .reading.survey.family import form_logic as form_logic
from .reading.survey.rules import read_rules as read_rules
from .reading.tables import read_table as read_table
