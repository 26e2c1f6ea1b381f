"""The words of repair logs: in their headers, and for their kinds of work and their states."""

from plals_core.reading.cells.folding import Vocabulary

# In headers
DOWN = Vocabulary(
    "down downtime outage outages fault faults malfunct* malfn breakdown breakdowns trip tripped stoppage shutdown "
    "offline out incident unavailable unavailability storung* stillstand* arret averia parada"
)
FAULT = Vocabulary("fault faults malfunct* malfn breakdown trip incident storung* averia")
OF_ALL = Vocabulary("production process line customer")
BACK = Vocabulary(
    "back restored restore restoration restart restarted returned return repaired fixed resolved resolution recovered "
    "recovery cleared up online resumed reinstated rectified rts wieder* behoben repariert retabli repare reparado"
)
FINISHED = Vocabulary("closed close completed complete completion finished finish done erledigt abschluss")
GUESSED = Vocabulary("estimated estimate est eta expected planned scheduled target due forecast required promised")
REPAIR = Vocabulary("repair repairs restore restoration recovery reparatur* reparation reparacion")
TIME_DOWN = Vocabulary("downtime ttr mttr ausfalldauer ausfallzeit stillstandszeit reparaturzeit reparaturdauer")
LENGTH = Vocabulary("duration dur length dauer duree duracion")
MOMENT = Vocabulary("start started begin began end ended at age date from since until to on beginn ende")
LIFE = Vocabulary("age life lifetime runtime uptime running operating run meter counter odometer service ttf")
OWN_LIFE = Vocabulary("life lifetime lifespan ttf runtime uptime run ran lasted")
LABOUR = Vocabulary("labour labor man work worked wrench travel response")
WAITING = Vocabulary("wait waiting delay logistic logistics lead response awaiting wartezeit")
PUT_IN = Vocabulary("install installed installation commissioned commissioning deployed inbetriebnahme einbau*")
RETIRED = Vocabulary("decommission* retired scrapped dismantled demolished sold stillgelegt")
RUNNING_TOTAL = Vocabulary("cum cumul* accumulated ytd")
PAPERWORK = Vocabulary("created creation reported entered logged updated changed modified opened raised")
PLACE = Vocabulary(
    "station site plant location loc floc facility building farm park room cluster store vessel ship bank train skid "
    "string rack block section set group area region district zone depot standort werk"
)
PART = Vocabulary(
    "unit asset equipment tag device machine item lift elevator escalator inverter node server chiller boiler blower "
    "transformer filter gpu psu aggregat"
)
KIND = Vocabulary(
    "type kind category class work activity action status state event reason planned scheduled forced maintenance "
    "breakdown transition art typ *art"
)
HARMLESS = Vocabulary(
    "technician tech crew team contractor engineer by assigned priority severity order ticket notification wo text "
    "summary problem symptom issue solution remedy"
)
STOPPED = Vocabulary("stopped stop stoppage down shutdown outage offline")
PROGRESS = Vocabulary("state progress stage")
POWER = Vocabulary("mw kw gw capacity power output")
LEFT_OVER = Vocabulary("available avail remaining")
REDUCED = Vocabulary("derat* reduc* curtail*")
NEEDED = Vocabulary("required needed need minimum min duty")
BUILT = Vocabulary("built laid constructed baujahr")
OF_PAPER = Vocabulary("warranty last next purchase purchased manufactured manufacture inspected inspection")

# In cells
UNPLANNED = Vocabulary(
    "corrective breakdown breakdowns failure failures failed fail f fault faulty unplanned unscheduled forced "
    "emergency trip tripped cm repair repairs reactive broken malfunction storung ausfall defekt instandsetzung "
    "correctif corrective correctivo panne averia"
)
PLANNED = Vocabulary(
    "preventive preventative planned scheduled pm routine annual yearly wartung preventif preventivo geplant"
)
RENEWAL = Vocabulary(
    "replacement replacements replaced replace renewal renewed exchange exchanged swap swapped changeout austausch "
    "tausch remplacement reemplazo"
)
OVERHAUL = Vocabulary("overhaul overhauled rebuild rebuilt refurbishment revision uberholung")
CHECK = Vocabulary(
    "inspection inspections inspect inspected lubrication lube greasing cleaning clean test testing calibration check "
    "survey audit monitoring inspektion prufung reinigung"
)
NEGATION = Vocabulary("no not non un")
LAST_ROW = Vocabulary("end ended censored censor censoring suspended suspension running ende")
WORKING = Vocabulary(
    "up restored repaired fixed recovered resolved cleared running run ok working operating operational online "
    "available normal on back returned restart restarted started inservice healthy"
)
NOT_WORKING = Vocabulary("stopped off unavailable")
ENDS = Vocabulary("end ended cleared reset resolved over")
OPEN = Vocabulary("open opened ongoing pending progress tbd tba unknown active outstanding awaiting still offen")
CANCELLED = Vocabulary("cancel* rejected withdrawn void voided duplicate deleted dismissed storniert")
ACCEPTED = Vocabulary("approved accepted confirmed valid")
CLOSED = Vocabulary("closed complete completed done finished resolved teco erledigt geschlossen")
