from . import plots as plots
from . import testing as testing
from ._base.limits import require_memory as require_memory
from .constraints import Constraints as Constraints
from .constraints.families import family as family
from .constraints.simulation import simulate as simulate
from .design.priors import Normal as Normal
from .errors import CombgraphError as CombgraphError
from .errors import CombgraphWarning as CombgraphWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import InfeasibleResponse as InfeasibleResponse
from .errors import NotIntegral as NotIntegral
from .errors import TooLarge as TooLarge
from .fit import Fit as Fit
from .fit import load as load
from .model import Model as Model
from .results import checks as checks
from .results.prediction import Prediction as Prediction
from .samplers.utilities import sample_utilities as sample_utilities
from .verification import Verdict as Verdict
from .verification import VerificationReport as VerificationReport
from .verification import total_unimodularity as total_unimodularity

__version__: str
