"""The words by which headers are known."""

from plals_core.reading.cells.folding import Vocabulary

TIME = Vocabulary(
    "time times life lives lifetime lifetimes lifespan age ages ttf duration runtime uptime futime survival mileage "
    "*zeit *dauer temps duree vie tiempo duracion vida tempo durata tijd levensduur tid czas время наработка "
    "*时间* *時間* *寿命* *시간* *수명*"
)
FAILURE = Vocabulary(
    "fail fails failed failure failures event events broke broken break breaks dead died death ausfall* ausgefallen "
    "panne defaillance fallo falla falha guasto отказ* *故障* *失效* *고장*"
)
SURVIVAL = Vocabulary(
    "censored suspended suspension susp running survived surviving alive working ok zensiert censure censurado"
)
STATUS = Vocabulary("status statut estado stato статус *状态* *状態* *상태*")
# These head a status without saying whether 1 is a failure.
INDICATOR = Vocabulary("state outcome result cens censor censoring indicator flag delta zustand etat")
SYSTEM = Vocabulary(
    "system systems sys systeme sistema systeem anlage system* systemnummer система *系统* システム* *시스템*"
)
ITEM = Vocabulary(
    "unit asset machine specimen sample subject patient pair assembly rig vehicle beam item equipment device station "
    "test trial run case obs observation record row line skid aircraft maschine einheit probe prufling gerat unite "
    "equipo equipement maquina unidad muestra macchina *设备* *装置*"
)
IDENTIFIER = Vocabulary(
    "id ids no nr num number serial sn name index idx tag code key ref label identifier uid uuid *nummer numero "
    "kennung nom nombre serie номер *编号* *序号* *番号* *번호*"
)
COMPONENT = Vocabulary(
    "component components comp part position pos side slot member element motor pump fan engine bearing wire cable "
    "strand eye generator compressor valve cell supply sensor blade bolt disk drive module turbine battery "
    "komponente bauteil pumpe seite composant moteur pompe componente motore bomba *电机* *部件*"
)
COVARIATE = Vocabulary(
    "load loads temp temperature stress strain pressure voltage volts current speed rpm torque power force humidity "
    "amplitude frequency vibration flow weight mass length width diameter thickness size capacity rating duty cost "
    "price bay zone area region building room year month batch lot site location plant group type model make "
    "manufacturer supplier vendor operator shift treatment trt sex risk version grade level ambient *temperatur "
    "belastung *spannung *druck drehzahl baujahr jahr charge annee contrainte vitesse carga temperatura presion ano "
    "нагрузка температура *温度* *载荷*"
)
# Times, but not times to failure.
OTHER_TIME = Vocabulary("downtime repair repairs mttr warranty design rated expected predicted nominal target")
NOTE = Vocabulary(
    "note notes comment comments remark remarks description desc details mode cause reason bemerkung* kommentar "
    "beschreibung commentaire* remarque* observaciones notas примечание *备注* *備考*"
)
# These say why a record ended, which need not be a failure.
REASON = Vocabulary("reason reasons why outcome disposition action grund *grund motif raison motivo")
CAUSE = Vocabulary("cause causes mode mechanism fault defect *ursache")
LOWER = Vocabulary("lower low lo lb min from earliest after untere untergrenze von")
UPPER = Vocabulary("upper high hi ub max to latest before obere obergrenze bis")
LEFT, RIGHT = Vocabulary("left l"), Vocabulary("right r")
COUNT = Vocabulary("count counts qty quantity freq multiplicity anzahl")
ORDER = Vocabulary("stage order rank sequence seq")
START = Vocabulary(
    "start started begin began install installed installation commissioned commissioning deployed entry beginn "
    "startdate startdatum inbetriebnahme einbau* debut inicio"
)
END = Vocabulary("end ended stop stopped until removed removal retired ende enddate enddatum fin")
DATE = Vocabulary("date dates *datum fecha дата *日期* *日付*")
