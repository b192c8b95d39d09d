-- A freight company's database, as it grew. It runs unchanged on PostgreSQL and SQLite.

CREATE TABLE depot (
    dep_cd   VARCHAR(10) NOT NULL PRIMARY KEY,
    dep_nm   VARCHAR(40) NOT NULL,
    city     VARCHAR(40) NOT NULL,
    hub_cd   VARCHAR(10) REFERENCES depot (dep_cd)        -- NULL for a hub
);

CREATE TABLE emp_mst (
    emp_no   INTEGER NOT NULL PRIMARY KEY,
    emp_nm   VARCHAR(60) NOT NULL,
    job_cd   VARCHAR(3) NOT NULL,                         -- MGR, DRV, MEC, DSP
    dep_cd   VARCHAR(10) NOT NULL REFERENCES depot (dep_cd),
    hire_dt  DATE,
    mgr_no   INTEGER REFERENCES emp_mst (emp_no)
);

-- Agency drivers came later, and got a table of their own.
CREATE TABLE agcy_drv (
    agcy_cd  VARCHAR(4) NOT NULL,
    badge_no INTEGER NOT NULL,
    nm       VARCHAR(60) NOT NULL,
    dep_cd   VARCHAR(10) REFERENCES depot (dep_cd),       -- NULL between assignments
    PRIMARY KEY (agcy_cd, badge_no)
);

CREATE TABLE veh (
    veh_no   INTEGER NOT NULL PRIMARY KEY,
    plate    VARCHAR(12) NOT NULL UNIQUE,
    typ_cd   VARCHAR(3) NOT NULL,                         -- VAN, TRK, RFR, TNK
    dep_cd   VARCHAR(10) NOT NULL REFERENCES depot (dep_cd),
    max_kg   INTEGER
);

-- Written by the workshop's terminal: no key, and many rows twice.
CREATE TABLE insp_log (
    veh_no   INTEGER,
    insp_dt  DATE,
    emp_no   INTEGER,
    rslt_cd  VARCHAR(1)                                   -- P passed, F failed
);

CREATE TABLE cust (
    cust_no  INTEGER NOT NULL PRIMARY KEY,
    cust_nm  VARCHAR(60) NOT NULL,
    cust_typ VARCHAR(1) NOT NULL,                         -- B business, P private
    city     VARCHAR(40),
    acct_mgr INTEGER REFERENCES emp_mst (emp_no)
);

CREATE TABLE gds (
    gds_cd   VARCHAR(4) NOT NULL PRIMARY KEY,
    descr    VARCHAR(60) NOT NULL,
    haz_cls  VARCHAR(3),                                  -- hazard class; NULL if harmless
    temp_max INTEGER                                      -- degrees Celsius; NULL if any will do
);

CREATE TABLE shp_hdr (
    shp_yr   INTEGER NOT NULL,
    shp_no   INTEGER NOT NULL,
    cust_no  INTEGER NOT NULL REFERENCES cust (cust_no),
    shp_dt   DATE NOT NULL,
    stat_cd  VARCHAR(1) NOT NULL,                         -- B booked, T in transit, D delivered, X cancelled
    orig_cd  VARCHAR(10) NOT NULL REFERENCES depot (dep_cd),
    dest_cd  VARCHAR(10) NOT NULL REFERENCES depot (dep_cd),
    PRIMARY KEY (shp_yr, shp_no)
);

CREATE TABLE shp_ln (
    shp_yr   INTEGER NOT NULL,
    shp_no   INTEGER NOT NULL,
    ln_no    INTEGER NOT NULL,
    gds_cd   VARCHAR(4) NOT NULL REFERENCES gds (gds_cd),
    wgt_kg   DECIMAL(9, 2),
    PRIMARY KEY (shp_yr, shp_no, ln_no),
    FOREIGN KEY (shp_yr, shp_no) REFERENCES shp_hdr (shp_yr, shp_no)
);

-- Trips before 2024 were purged. A trip has either an employee or an agency driver.
CREATE TABLE trip (
    trip_no  INTEGER NOT NULL PRIMARY KEY,
    veh_no   INTEGER NOT NULL REFERENCES veh (veh_no),
    trip_dt  DATE NOT NULL,
    emp_no   INTEGER REFERENCES emp_mst (emp_no),
    agcy_cd  VARCHAR(4),
    badge_no INTEGER,
    FOREIGN KEY (agcy_cd, badge_no) REFERENCES agcy_drv (agcy_cd, badge_no)
);

CREATE TABLE trip_ld (
    trip_no  INTEGER NOT NULL REFERENCES trip (trip_no),
    shp_yr   INTEGER NOT NULL,
    shp_no   INTEGER NOT NULL,
    PRIMARY KEY (trip_no, shp_yr, shp_no),
    FOREIGN KEY (shp_yr, shp_no) REFERENCES shp_hdr (shp_yr, shp_no)
);

CREATE INDEX shp_hdr_cust ON shp_hdr (cust_no);
CREATE INDEX trip_ld_shp ON trip_ld (shp_yr, shp_no);
