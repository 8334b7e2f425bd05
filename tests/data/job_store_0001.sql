-- A job store at revision 0001, dumped by sqlite3. Every later release must open it, so it is never edited.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE jobs (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	request_digest TEXT NOT NULL, 
	status TEXT NOT NULL, 
	progress DOUBLE NOT NULL, 
	created_at DOUBLE NOT NULL, 
	free_at DOUBLE NOT NULL, 
	seconds DOUBLE NOT NULL, 
	interruptions INTEGER NOT NULL, 
	started_at DOUBLE, 
	ended_at DOUBLE, 
	idempotency_digest TEXT, 
	lease TEXT, 
	runner TEXT, 
	backend TEXT, 
	code_digest TEXT, 
	waiting TEXT, 
	error TEXT, 
	request TEXT NOT NULL, 
	state TEXT, 
	result TEXT
);
INSERT INTO "jobs" VALUES(1,'succeeded','','benchmark','fb46b83da72304601a3fb11ef53cc1ed995644f35a5c74ad103e551bdaec0e6e','succeeded',1.0,1.79785577490901803967e+09,0.0,0.0,0,1.79785577502098679542e+09,1.79785577766599369048e+09,'a74f62087220412fe6cc506efbadd75093a0a33615f7be44321795c9cc862dbc',NULL,NULL,'numpy',NULL,NULL,NULL,'{"market":{"spot":100.0,"domestic_curve":0.05,"foreign_curve":0.02},"model":{"heston":{"v0":0.0625,"kappa":0.25,"theta":0.0625,"xi":0.625,"rho":-0.4},"domestic_rate":{"vol":0.01,"mean_reversion":0.05},"correlations":{"asset_domestic":0.3,"asset_foreign":0.0,"domestic_foreign":0.0,"variance_domestic":0.0,"variance_foreign":0.0},"type":"hybrid"},"options":[{"expiry":2.0,"strike":110.0,"id":"naïve \u0000 \"id\""}],"paths":1024,"steps_per_year":16,"seed":7,"sampling":"sobol","estimator":"auto","control_variates":true,"estimate_bias":false,"precision":"double","backend":"numpy"}',NULL,'{"backend":"numpy","device":"AMD EPYC","paths":1024,"stopped_by":"paths","steps":32,"steps_per_year":16,"min_steps":1,"seed":7,"sampling":"sobol","scramblings":32,"estimator":"conditional","control_variates":true,"estimate_bias":false,"precision":"double","scheme":"quadratic-exponential variance with regressed integrals; exact Gaussian rates","seconds":0.18610299800002394,"path_steps_per_second":176074.54126018853,"warnings":[],"martingale_checks":[{"name":"forward","expiry":2.0,"expected":106.18365465453596,"simulated":106.19776060444566,"std_error":0.1493304090314635,"passed":true},{"name":"bond","expiry":2.0,"expected":1.0,"simulated":1.0,"std_error":0.0,"passed":true}],"results":[{"id":"naïve \u0000 \"id\"","expiry":2.0,"strike":110.0,"type":"call","forward":106.18365465453596,"discount":0.9048374180359595,"price":8.450329066919853,"price_std_error":0.04216490985145134,"implied_vol":0.183256045971518,"implied_vol_std_error":0.0007778709248773192,"analytic":{"exact":{"price":8.365311905771538,"implied_vol":0.1816876105509355,"error_bp":-15.684354205825201},"heston_dv":{"price":8.347932356436466,"implied_vol":0.1813669809969781,"error_bp":-18.890649745399166},"heston":{"price":8.324853933795739,"implied_vol":0.1809412126083708,"error_bp":-23.148333631472227}}}]}');
INSERT INTO "jobs" VALUES(2,'failed','','benchmark','fb46b83da72304601a3fb11ef53cc1ed995644f35a5c74ad103e551bdaec0e6e','failed',0.0,1.79785577767798304552e+09,0.0,0.0,0,1.79785577769198417659e+09,1.79785577769600749022e+09,NULL,NULL,NULL,'numpy',NULL,NULL,'{"code":"out_of_memory","detail":"a worker ran out of memory; send fewer options"}','{"market":{"spot":100.0,"domestic_curve":0.05,"foreign_curve":0.02},"model":{"heston":{"v0":0.0625,"kappa":0.25,"theta":0.0625,"xi":0.625,"rho":-0.4},"domestic_rate":{"vol":0.01,"mean_reversion":0.05},"correlations":{"asset_domestic":0.3,"asset_foreign":0.0,"domestic_foreign":0.0,"variance_domestic":0.0,"variance_foreign":0.0},"type":"hybrid"},"options":[{"expiry":2.0,"strike":110.0,"id":"naïve \u0000 \"id\""}],"paths":1024,"steps_per_year":16,"seed":7,"sampling":"sobol","estimator":"auto","control_variates":true,"estimate_bias":false,"precision":"double","backend":"numpy"}',NULL,NULL);
INSERT INTO "jobs" VALUES(3,'cancelled','','benchmark','fb46b83da72304601a3fb11ef53cc1ed995644f35a5c74ad103e551bdaec0e6e','cancelled',0.0,1.79785577770099639889e+09,0.0,0.0,0,NULL,1.79785577771801495551e+09,NULL,NULL,NULL,'numpy',NULL,NULL,NULL,'{"market":{"spot":100.0,"domestic_curve":0.05,"foreign_curve":0.02},"model":{"heston":{"v0":0.0625,"kappa":0.25,"theta":0.0625,"xi":0.625,"rho":-0.4},"domestic_rate":{"vol":0.01,"mean_reversion":0.05},"correlations":{"asset_domestic":0.3,"asset_foreign":0.0,"domestic_foreign":0.0,"variance_domestic":0.0,"variance_foreign":0.0},"type":"hybrid"},"options":[{"expiry":2.0,"strike":110.0,"id":"naïve \u0000 \"id\""}],"paths":1024,"steps_per_year":16,"seed":7,"sampling":"sobol","estimator":"auto","control_variates":true,"estimate_bias":false,"precision":"double","backend":"numpy"}',NULL,NULL);
INSERT INTO "jobs" VALUES(4,'running','','benchmark','fb46b83da72304601a3fb11ef53cc1ed995644f35a5c74ad103e551bdaec0e6e','running',0.5,1.79785577773101043702e+09,0.0,1.0,0,1.79785577774400568001e+09,NULL,NULL,'9a9fb60631ee46ed91fe685f73fb57bd','1@elsewhere','numpy','0.1.0+0000000000000000',NULL,NULL,'{"market":{"spot":100.0,"domestic_curve":0.05,"foreign_curve":0.02},"model":{"heston":{"v0":0.0625,"kappa":0.25,"theta":0.0625,"xi":0.625,"rho":-0.4},"domestic_rate":{"vol":0.01,"mean_reversion":0.05},"correlations":{"asset_domestic":0.3,"asset_foreign":0.0,"domestic_foreign":0.0,"variance_domestic":0.0,"variance_foreign":0.0},"type":"hybrid"},"options":[{"expiry":2.0,"strike":110.0,"id":"naïve \u0000 \"id\""}],"paths":1024,"steps_per_year":16,"seed":7,"sampling":"sobol","estimator":"auto","control_variates":true,"estimate_bias":false,"precision":"double","backend":"numpy"}','{"sums": "that only the first release could read"}',NULL);
INSERT INTO "jobs" VALUES(5,'queued','','calibration','72b622378a439b71c6ce441c68e20be4e0e24aed5ea9adf3acb503dd5f0d342e','queued',0.0,1.79785577787500476833e+09,0.0,0.0,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'{"market":{"spot":100.0,"domestic_curve":0.02,"foreign_curve":0.0},"model":{"type":"heston","heston":{"vol":0.3,"mean_reversion":1.0,"vol_of_vol":0.0,"rho":0.0},"skew":1.0,"displacement_vol":0.0,"units":"relative"},"method":"auto","free":[],"fixed":["mean_reversion","vol_of_vol","rho"],"bounds":{},"piecewise":false,"smoothing":0.0,"max_iterations":200,"quotes":[{"expiry":1.0,"strike":100.0,"implied_vol":0.2,"weight":1.0}]}',NULL,NULL);
CREATE UNIQUE INDEX jobs_by_id ON jobs (id);
CREATE UNIQUE INDEX jobs_by_idempotency ON jobs (owner, idempotency_digest);
CREATE INDEX jobs_by_owner ON jobs (owner, number);
CREATE INDEX jobs_by_status ON jobs (status, ended_at);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',5);
COMMIT;
